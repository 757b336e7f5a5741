// What the drawings share: a sharp canvas, the page's colours, round tick values and text.

const style = getComputedStyle(document.documentElement);

export const colour = (name) => style.getPropertyValue(`--${name}`);
export const rem = () => parseFloat(style.fontSize);

/** Clears a canvas and returns its pen, which works in CSS pixels. */
export function begin(canvas, width = canvas.clientWidth, height = canvas.clientHeight) {
  canvas.width = Math.round(width * devicePixelRatio);
  canvas.height = Math.round(height * devicePixelRatio);
  const pen = canvas.getContext("2d");
  pen.scale(devicePixelRatio, devicePixelRatio);
  pen.font = `${0.8 * rem()}px ${style.fontFamily}`;
  pen.textBaseline = "middle";
  pen.lineJoin = "round";
  return pen;
}

export function clip(pen, { left, top, width, height }) {
  pen.beginPath();
  pen.rect(left, top, width, height);
  pen.clip();
}

/** The smallest of 1, 2, 5, 10, 20 ... that is at least `size`. */
export function roundStep(size) {
  const power = 10 ** Math.floor(Math.log10(size));
  return power * [1, 2, 5, 10].find((factor) => factor * power >= size * (1 - 1e-9));
}

export const decimalsFor = (step) => Math.min(Math.max(0, -Math.floor(Math.log10(step) + 1e-9)), 9);

export function multiples(step, low, high) {
  const first = Math.ceil(low / step);
  return Array.from({ length: Math.floor(high / step) - first + 1 }, (_, i) => (first + i) * step);
}

export function line(pen, points, stroke, { width = 1, dash = [] } = {}) {
  pen.beginPath();
  for (const [x, y] of points) pen.lineTo(x, y);
  Object.assign(pen, { strokeStyle: stroke, lineWidth: width });
  pen.setLineDash(dash);
  pen.stroke();
  pen.setLineDash([]);
}

/** Text with a rim of the background, so that it can be read over anything. */
export function label(pen, text, x, y, { fill = colour("muted"), align = "left" } = {}) {
  Object.assign(pen, { textAlign: align, fillStyle: fill, strokeStyle: colour("panel"), lineWidth: 3 });
  pen.strokeText(text, x, y);
  pen.fillText(text, x, y);
}

export const shortened = (text, length) => (text.length > length ? `${text.slice(0, length - 1)}…` : text);

/** The event whose mark is nearest to the pointer, if one is within a fingertip. */
export function markAt(marks, { offsetX, offsetY }) {
  let [nearest, reach] = [null, 1.1 * rem()];
  for (const { x, y, event } of marks) {
    const distance = Math.hypot(x - offsetX, y - offsetY);
    if (distance <= reach) [nearest, reach] = [event, distance];
  }
  return nearest;
}
