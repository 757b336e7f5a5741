// One centre and one scale for plan and section, so that a metre is the same length in both.

const AXES = [0, 1, 2];
const MARGIN = 1.14;

export const position = ({ x, y, z }) => [x, y, z];

function pointsToShow({ site, events, selected, exclusions }) {
  const points = site.sensors.map(position);
  for (const { outline, z } of site.zones) points.push(...outline.flatMap((corner) => z.map((end) => [...corner, end])));
  for (const exclusion of exclusions) {
    for (const reach of [-exclusion.radius, exclusion.radius]) points.push(position(exclusion).map((v) => v + reach));
  }
  if (selected?.x != null) points.push(position(selected));
  // One stray location should not shrink the mine to a dot. It is marked at the edge instead.
  const located = events.filter((event) => event.x != null).map(position);
  const sorted = AXES.map((axis) => located.map((point) => point[axis]).sort((a, b) => a - b));
  const strays = Math.floor(located.length * 0.03);
  if (located.length) points.push(sorted.map((v) => v.at(strays)), sorted.map((v) => v.at(-1 - strays)));
  return points;
}

export class Camera {
  centre = [0, 0, 0];
  /** Pixels to the metre. */
  scale = 1;
  /** True once someone has zoomed or dragged. */
  held = false;
  #fitted = 1;

  /** Frames the scene, but keeps still while the present frame is nearly as good. */
  fit(scene, views, force) {
    if (this.held) return;
    const points = pointsToShow(scene);
    const low = AXES.map((axis) => points.reduce((least, point) => Math.min(least, point[axis]), Infinity));
    const high = AXES.map((axis) => points.reduce((most, point) => Math.max(most, point[axis]), -Infinity));
    const rooms = views.flatMap(({ across, up, frame }) => [[across, frame.width], [up, frame.height]]);
    const best = Math.min(...rooms.map(([axis, pixels]) => pixels / (MARGIN * (high[axis] - low[axis]))));
    const scale = Number.isFinite(best) ? best : 1;
    const reach = (axis) => Math.max(high[axis] - this.centre[axis], this.centre[axis] - low[axis]);
    const inView = rooms.every(([axis, pixels]) => 2 * reach(axis) * this.scale < pixels);
    if (inView && this.scale > 0.8 * scale && !force) return;
    this.centre = AXES.map((axis) => (low[axis] + high[axis]) / 2);
    this.scale = this.#fitted = scale;
  }

  /** Moves a view's picture by so many pixels right and down. */
  drag({ across, up }, right, down) {
    this.centre[across] -= right / this.scale;
    this.centre[up] += down / this.scale;
    this.held = true;
  }

  /** Zooms, keeping still the point so many pixels right of and below a view's middle. */
  zoom(view, factor, right = 0, down = 0) {
    this.drag(view, -right, -down);
    this.scale = Math.min(Math.max(this.scale * factor, this.#fitted / 20), this.#fitted * 500);
    this.drag(view, right, down);
  }
}
