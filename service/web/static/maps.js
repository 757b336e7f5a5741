// The plan and the section: drawing them, and zooming, dragging and choosing in them.

import { choose } from "./address.js";
import { Camera } from "./camera.js";
import { begin, clip, markAt, rem } from "./canvas.js";
import { byId } from "./dom.js";
import { count } from "./format.js";
import * as layers from "./layers.js";

const camera = new Camera();
const plan = { canvas: byId("plan"), note: byId("plan-note"), across: 0, up: 1, marks: [] };
const section = { canvas: byId("section"), note: byId("section-note"), across: 0, up: 2, marks: [] };
const views = [plan, section];
let scene = null;

export function showMaps(newScene) {
  scene = newScene;
  redraw();
}

function redraw(refit = false) {
  if (!scene) return;
  const edge = 1.5 * rem();
  for (const view of views) {
    const { clientWidth, clientHeight } = view.canvas;
    view.frame = { left: edge, top: 0, width: clientWidth - edge, height: clientHeight - edge };
  }
  if (views.some(({ frame }) => frame.width <= 0 || frame.height <= 0)) return;
  camera.fit(scene, views, refit);
  byId("zoom-fit").classList.toggle("caution", camera.held);
  views.forEach(draw);
}

function draw(view) {
  const { site, events, style, selected, exclusions, alarmedZones, states } = scene;
  const { frame, across, up } = view;
  const { centre, scale } = camera;
  const place = (point) => [
    frame.left + frame.width / 2 + (point[across] - centre[across]) * scale,
    frame.top + frame.height / 2 - (point[up] - centre[up]) * scale,
  ];
  Object.assign(view, { centre, scale, place });
  const pen = begin(view.canvas);
  layers.drawGrid(pen, view);
  clip(pen, frame);
  layers.drawWorkings(pen, view, site.workings);
  const zoneLabels = layers.drawZones(pen, view, site.zones, alarmedZones);
  view.marks = layers.drawEvents(pen, view, events, style, Boolean(selected));
  const exclusionLabels = layers.drawExclusions(pen, view, exclusions);
  const sensorLabels = layers.drawSensors(pen, view, site.sensors, states);
  layers.drawLabels(pen, view, [...exclusionLabels, ...zoneLabels, ...sensorLabels]);
  if (selected?.x != null) layers.drawSelected(pen, view, selected, site.sensors, style);
  const latest = view.marks.find(({ event }) => event === events.at(-1));
  if (latest && !selected) layers.drawRing(pen, latest, style);
  layers.drawScale(pen, view);

  const outside = view.marks.filter((mark) => mark.outside).length;
  view.note.textContent = [outside && `${count(outside)} beyond the edge`, view === plan && scene.sampled]
    .filter(Boolean).join(" · ");
  view.canvas.classList.toggle("zoomed", camera.held);
}

function zoom(view, factor, { offsetX, offsetY }) {
  const { left, top, width, height } = view.frame;
  camera.zoom(view, factor, offsetX - left - width / 2, offsetY - top - height / 2);
}

function listen(view) {
  const { canvas } = view;
  const fingers = new Map();
  let travelled = 0;
  canvas.addEventListener("pointerdown", (pointer) => {
    if (!fingers.size) travelled = 0;
    fingers.set(pointer.pointerId, [pointer.offsetX, pointer.offsetY]);
    canvas.setPointerCapture(pointer.pointerId);
  });
  canvas.addEventListener("pointermove", (pointer) => {
    const [before, now] = [fingers.get(pointer.pointerId), [pointer.offsetX, pointer.offsetY]];
    if (!before || !scene) {
      canvas.style.cursor = markAt(view.marks, pointer) ? "pointer" : "grab";
      return;
    }
    fingers.set(pointer.pointerId, now);
    travelled += Math.hypot(now[0] - before[0], now[1] - before[1]);
    const other = [...fingers.values()].find((finger) => finger !== now);
    if (other) {
      const gap = ([x, y]) => Math.hypot(x - other[0], y - other[1]) || 1;
      zoom(view, gap(now) / gap(before), { offsetX: other[0], offsetY: other[1] });
    } else if (travelled > 6 && (camera.held || pointer.pointerType !== "touch")) {
      // Until someone zooms, a finger scrolls the page.
      camera.drag(view, now[0] - before[0], now[1] - before[1]);
    }
    redraw();
  });
  for (const end of ["pointerup", "pointercancel"]) canvas.addEventListener(end, ({ pointerId }) => fingers.delete(pointerId));
  canvas.addEventListener("click", (pointer) => {
    const event = travelled <= 6 && markAt(view.marks, pointer);
    if (event) choose({ event: event.id });
  });
  canvas.addEventListener("wheel", (wheel) => {
    if (!scene) return;
    wheel.preventDefault();
    zoom(view, Math.exp(-wheel.deltaY * (wheel.deltaMode ? 0.05 : 0.002)), wheel);
    redraw();
  }, { passive: false });
  new ResizeObserver(() => redraw(true)).observe(canvas);
}

views.forEach(listen);
for (const [id, factor] of [["zoom-in", 1.6], ["zoom-out", 1 / 1.6]]) {
  byId(id).addEventListener("click", () => {
    // Zooming in on an open event is what shows its ellipse.
    if (scene?.selected?.x != null) camera.centre = [scene.selected.x, scene.selected.y, scene.selected.z];
    camera.zoom(plan, factor);
    redraw();
  });
}
byId("zoom-fit").addEventListener("click", () => {
  camera.held = false;
  redraw(true);
});
["look-north", "look-west"].forEach((id, axis, ids) => {
  byId(id).addEventListener("click", () => {
    section.across = axis;
    for (const other of ids) byId(other).setAttribute("aria-pressed", other === id);
    redraw(true);
  });
});
