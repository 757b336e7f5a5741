// An event's waveforms, nearest sensor first, with its picks and the predicted arrivals.

import { get } from "./api.js";
import { begin, clip, colour, label, line, multiples, rem, roundStep, shortened } from "./canvas.js";
import { byId } from "./dom.js";
import { quantity, secondsBetween } from "./format.js";

const KEY = "solid: pick · dashed: predicted · (P): not used · drag to zoom";
const SHADES = ["#c9d5e0", "#8799ab", "#5f7286"];
const canvas = byId("records");
let event = null;
let records = null;
let frame = null;
let requests = 0;

/** The part of the record worth a first look, in seconds after the origin. */
export function aroundArrivals({ time, arrivals, status }) {
  const last = Math.max(...arrivals.map((arrival) => secondsBetween(time, arrival.time)));
  const hasS = arrivals.some((arrival) => arrival.phase === "S");
  return status === "located" && last > 0 ? { start: -0.1 * last, end: (hasS ? 1.5 : 2.5) * last } : {};
}

export async function showRecords(newEvent, window = {}) {
  const request = ++requests;
  if (newEvent !== event) [event, records] = [newEvent, null];
  draw();
  let note = KEY;
  if (event) {
    const columns = Math.min(Math.max(Math.round(byId("event-body").clientWidth), 200), 2000);
    const answer = await get(`events/${encodeURIComponent(event.id)}/waveforms`, { ...window, columns }).catch((error) => error);
    if (request !== requests) return;
    records = answer instanceof Error ? null : answer;
    if (!records) note = `Not shown: ${answer.message}.`;
    else if (records.left_out) note += ` · the farthest ${records.left_out} sensors are left out`;
  }
  byId("records-note").textContent = event ? note : "";
  byId("whole-record").hidden = window.start == null;
  draw();
}

function drawTraces(pen, traces, x, middle, height) {
  // One scale for a sensor's components, so that they can be compared.
  const peak = Math.max(...traces.map(({ low, high }) => Math.max(...high, -Math.min(...low)))) || 1;
  const channels = [...new Set(traces.map((trace) => trace.channel))];
  for (const { channel, start, step, low, high } of traces) {
    const points = low.flatMap((_, i) => [low[i], high[i]].map((v) => [x(start + i * step), middle - (v / peak) * height]));
    line(pen, points, SHADES[(channels.length - 1 - channels.indexOf(channel)) % SHADES.length], { width: 0.9 });
  }
}

function drawArrivals(pen, sensor, x, middle, height) {
  const tint = (phase) => colour(phase === "P" ? "p-wave" : "s-wave");
  const mark = (seconds, reach) => [[x(seconds), middle - reach], [x(seconds), middle + reach]];
  for (const [phase, seconds] of Object.entries(sensor.predicted ?? {})) {
    line(pen, mark(seconds, height), tint(phase), { dash: [2, 3] });
  }
  for (const { phase, time, used } of event.arrivals.filter((arrival) => arrival.sensor === sensor.name)) {
    const seconds = secondsBetween(event.time, time);
    line(pen, mark(seconds, 0.65 * height), tint(phase), { width: used ? 1.5 : 1 });
    label(pen, used ? phase : `(${phase})`, x(seconds) - 4, middle - 0.5 * height, { fill: tint(phase), align: "right" });
  }
}

function draw() {
  const [rowHeight, axisHeight] = [2.3 * rem(), 1.6 * rem()];
  const sensors = records?.sensors ?? [];
  byId("records-plot").style.height = `${sensors.length ? sensors.length * rowHeight + axisHeight + 8 : 0}px`;
  if (!sensors.length || !canvas.clientWidth) return;
  const pen = begin(canvas);
  const { start, end } = records;
  frame = { left: 10 * rem(), top: axisHeight, width: canvas.clientWidth - 11 * rem(), height: canvas.clientHeight };
  const x = (seconds) => frame.left + (frame.width * (seconds - start)) / (end - start);
  const middle = (row) => axisHeight + (row + 0.5) * rowHeight;
  for (const seconds of multiples(roundStep(((end - start) * 5.5 * rem()) / frame.width), start, end)) {
    line(pen, [[x(seconds), axisHeight], [x(seconds), canvas.clientHeight]], colour("grid"));
    const text = seconds ? quantity(seconds, "s", 6) : "origin";
    if (x(seconds) < canvas.clientWidth - 2 * rem()) label(pen, text, x(seconds), axisHeight / 2, { align: "center" });
  }
  sensors.forEach(({ name, distance }, row) => {
    label(pen, shortened(name, 10), 0.9 * rem(), middle(row), { fill: colour("text") });
    label(pen, quantity(distance, "m"), frame.left - 8, middle(row), { align: "right" });
  });
  clip(pen, frame);
  sensors.forEach((sensor, row) => {
    drawArrivals(pen, sensor, x, middle(row), 0.5 * rowHeight);
    drawTraces(pen, sensor.traces, x, middle(row), 0.48 * rowHeight);
  });
}

let dragFrom = null;
canvas.addEventListener("pointerdown", ({ offsetX, pointerId }) => {
  dragFrom = offsetX;
  canvas.setPointerCapture(pointerId);
});
canvas.addEventListener("pointermove", ({ offsetX }) => {
  if (dragFrom == null) return;
  draw();
  const pen = canvas.getContext("2d");
  pen.fillStyle = "rgb(255 255 255 / 12%)";
  pen.fillRect(dragFrom, 0, offsetX - dragFrom, canvas.clientHeight);
});
for (const release of ["pointerup", "pointercancel"]) {
  canvas.addEventListener(release, ({ offsetX }) => {
    const ends = [dragFrom ?? offsetX, offsetX].sort((a, b) => a - b);
    dragFrom = null;
    if (release === "pointercancel" || ends[1] - ends[0] < 10 || !records) return draw();
    const [start, end] = ends.map((x) => records.start + ((x - frame.left) / frame.width) * (records.end - records.start));
    showRecords(event, { start, end });
  });
}
byId("whole-record").addEventListener("click", () => showRecords(event));
new ResizeObserver(() => requestAnimationFrame(draw)).observe(byId("event-body"));
