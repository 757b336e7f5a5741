// The layers of a plan or a section, from the grid up to the chosen event.
// A view has the axes `across` and `up`, a `frame` in pixels, a `scale`, and `place(point)`.

import { position } from "./camera.js";
import { colour, decimalsFor, label, line, multiples, rem, roundStep, shortened } from "./canvas.js";
import { fixed, quantity } from "./format.js";
import { blastsLast, drawEvent, drawSensor } from "./symbols.js";
import { ellipse } from "./uncertainty.js";

const ELLIPSES = 100;
const AXIS_NAMES = ["East", "North", "Up"];

export function drawGrid(pen, { across, up, frame, scale, centre, place }) {
  const [right, bottom] = [frame.left + frame.width, frame.top + frame.height];
  const step = roundStep((5 * rem()) / scale);
  const ticks = (axis, pixels) => multiples(step, centre[axis] - pixels / scale / 2, centre[axis] + pixels / scale / 2);
  for (const value of ticks(across, frame.width)) {
    const [x] = place([value, value, value]);
    line(pen, [[x, frame.top], [x, bottom]], colour("grid"));
    if (x < right - 2 * rem()) label(pen, fixed(value, decimalsFor(step)), x, bottom + 0.8 * rem(), { align: "center" });
  }
  for (const value of ticks(up, frame.height)) {
    const [, y] = place([value, value, value]);
    line(pen, [[frame.left, y], [right, y]], colour("grid"));
    if (y < frame.top + 2 * rem() || y > bottom - 1.5 * rem()) continue;
    pen.save();
    pen.translate(frame.left - 0.7 * rem(), y);
    pen.rotate(-Math.PI / 2);
    label(pen, fixed(value, decimalsFor(step)), 0, 0, { align: "center" });
    pen.restore();
  }
}

export function drawScale(pen, { across, up, frame, scale }) {
  const length = roundStep((3 * rem()) / scale);
  const [x, y] = [frame.left + 0.6 * rem(), frame.top + frame.height - 0.7 * rem()];
  const end = x + length * scale;
  line(pen, [[x, y - 4], [x, y], [end, y], [end, y - 4]], colour("text"), { width: 1.5 });
  label(pen, quantity(length, "m"), end + 6, y - 2, { fill: colour("text") });
  label(pen, `${AXIS_NAMES[across]} →`, frame.left + frame.width - 6, y - 2, { align: "right" });
  label(pen, `↑ ${AXIS_NAMES[up]}`, x, frame.top + 0.7 * rem());
}

export function drawWorkings(pen, { place }, workings) {
  pen.beginPath();
  for (const segment of workings.flatMap((working) => working.segments)) {
    pen.moveTo(...place(segment));
    pen.lineTo(...place(segment.slice(3)));
  }
  Object.assign(pen, { strokeStyle: colour("workings"), lineWidth: 1.5 });
  pen.stroke();
}

/** Returns the labels it wants, as do the layers below. */
export function drawZones(pen, { across, up, place }, zones, alarmed) {
  return zones.map(({ name, outline, z, noise }) => {
    let corners = outline;
    if (up === 2) {
      const along = outline.map((corner) => corner[across]);
      const [from, to] = [Math.min(...along), Math.max(...along)];
      corners = [[from, from, z[0]], [to, to, z[0]], [to, to, z[1]], [from, from, z[1]]];
    }
    const points = corners.map(place);
    const tint = colour(alarmed.has(name) ? "closed" : "zone");
    pen.globalAlpha = alarmed.has(name) ? 1 : 0.55;
    line(pen, [...points, points[0]], tint, { width: alarmed.has(name) ? 2.5 : 1, dash: noise ? [2, 3] : [] });
    Object.assign(pen, { globalAlpha: 0.06, fillStyle: tint });
    pen.fill();
    pen.globalAlpha = 1;
    const [x, y] = points.reduce((best, point) => (point[0] + point[1] < best[0] + best[1] ? point : best));
    return { text: shortened(name, 28), x: x + 2, y: y - 0.6 * rem(), fill: tint };
  });
}

export function drawExclusions(pen, { place, scale }, exclusions) {
  return exclusions.map((exclusion) => {
    const [[x, y], radius] = [place(position(exclusion)), exclusion.radius * scale];
    pen.save();
    pen.beginPath();
    pen.arc(x, y, radius, 0, 2 * Math.PI);
    Object.assign(pen, { strokeStyle: colour("closed"), lineWidth: 2.5 });
    pen.stroke();
    pen.clip();
    pen.globalAlpha = 0.28;
    const { clientWidth: width, clientHeight: height } = pen.canvas;
    for (let start = -height; start < width; start += rem()) line(pen, [[start, height], [start + height, 0]], colour("closed"));
    pen.restore();
    const text = `Exclusion ${quantity(exclusion.radius, "m")}`;
    return { text, x: x - pen.measureText(text).width / 2, y: y + radius + 0.75 * rem(), fill: colour("closed") };
  });
}

export function drawSensors(pen, { place }, sensors, states) {
  const labels = sensors.map((sensor) => {
    const [[x, y], state] = [place(position(sensor)), states.get(sensor.name) ?? "ok"];
    drawSensor(pen, x, y, 0.3 * rem(), state === "ok");
    const text = shortened(sensor.name, 16) + (state === "ok" ? "" : ` ${state.replaceAll("_", " ")}`);
    const faulty = state !== "ok";
    return { text, x: x + 0.5 * rem(), y, beside: x, fill: colour(faulty ? "caution" : "sensor"), faulty };
  });
  return labels.sort((a, b) => b.faulty - a.faulty);
}

/** A working sensor's name goes on whichever side has room, or is left out. Other labels are always drawn. */
export function drawLabels(pen, { frame }, labels) {
  const [height, half] = [0.8 * rem(), 0.3 * rem()];
  const taken = labels.filter(({ beside }) => beside != null).map(({ beside, y }) => ({ x: beside - half, end: beside + half, y }));
  for (const { text, x: wanted, y, fill, beside, faulty } of labels) {
    const { width } = pen.measureText(text);
    const clashes = (x) => taken.some((other) => x < other.end && other.x < x + width && Math.abs(y - other.y) < height);
    const places = beside == null ? [wanted] : [wanted, 2 * beside - wanted - width];
    const free = places.find((x) => beside == null || (x > frame.left && x + width < frame.left + frame.width && !clashes(x)));
    const x = free ?? (faulty ? wanted : null);
    if (x == null) continue;
    taken.push({ x, y, end: x + width });
    label(pen, text, x, y, { fill });
  }
}

function traceEllipse(pen, { across, up, place, scale }, event) {
  const { long, short, angle } = ellipse(event.covariance, across, up);
  pen.beginPath();
  pen.ellipse(...place(position(event)), long * scale, short * scale, -angle, 0, 2 * Math.PI);
}

/** Returns where each event was drawn. One beyond the frame becomes an arrow at the edge. */
export function drawEvents(pen, view, events, style, faint) {
  const { left, top, width, height } = view.frame;
  const located = events.filter((event) => event.x != null);
  Object.assign(pen, { globalAlpha: faint ? 0.08 : 0.3, lineWidth: 1 });
  for (const event of located.slice(-ELLIPSES).filter((event) => event.covariance)) {
    traceEllipse(pen, view, event);
    pen.strokeStyle = style.colour(event);
    pen.stroke();
  }
  pen.globalAlpha = faint ? 0.3 : 0.9;
  const marks = located.sort(blastsLast).map((event) => {
    const [trueX, trueY] = view.place(position(event));
    const x = Math.min(Math.max(trueX, left + 2), left + width - 2);
    const y = Math.min(Math.max(trueY, top + 2), top + height - 2);
    if (x === trueX && y === trueY) {
      drawEvent(pen, event.type, x, y, style.radius(event.magnitude), style.colour(event));
      return { x, y, event };
    }
    const heading = Math.atan2(trueY - y, trueX - x);
    const barb = (turn) => [x - 7 * Math.cos(heading + turn), y - 7 * Math.sin(heading + turn)];
    line(pen, [barb(0.6), [x, y], barb(-0.6)], style.colour(event), { width: 1.5 });
    return { x, y, event, outside: true };
  });
  pen.globalAlpha = 1;
  return marks;
}

export function drawRing(pen, { x, y, event }, style) {
  pen.beginPath();
  pen.arc(x, y, style.radius(event.magnitude) + 0.35 * rem(), 0, 2 * Math.PI);
  Object.assign(pen, { strokeStyle: colour("text"), lineWidth: 1.5 });
  pen.stroke();
}

/** The open event, with its ellipse and a line to each sensor that placed it. */
export function drawSelected(pen, view, event, sensors, style) {
  const [x, y] = view.place(position(event));
  const used = new Set(event.arrivals.filter((arrival) => arrival.used).map((arrival) => arrival.sensor));
  pen.globalAlpha = 0.25;
  for (const sensor of sensors) {
    if (used.has(sensor.name)) line(pen, [[x, y], view.place(position(sensor))], colour("text"));
  }
  pen.globalAlpha = 1;
  drawEvent(pen, event.type, x, y, style.radius(event.magnitude ?? event.size?.minimum_magnitude), colour("p-wave"));
  if (!event.covariance) return;
  traceEllipse(pen, view, event);
  Object.assign(pen, { strokeStyle: colour("text"), lineWidth: 1.5 });
  pen.stroke();
}
