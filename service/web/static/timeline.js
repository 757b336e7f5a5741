// Magnitude and event rate over the chosen period.

import { choose } from "./address.js";
import { begin, colour, label, line, markAt, multiples, rem, roundStep } from "./canvas.js";
import { byId } from "./dom.js";
import { clock, count, day, duration, fixed, milliseconds, year } from "./format.js";
import { blastsLast, drawEvent } from "./symbols.js";

const DAY = 86_400;
const TICKS = [1, 5, 10, 30, 60, 120, 300, 600, 1800, 3600, 7200, 21_600, 43_200, DAY, 2 * DAY, 7 * DAY];
const canvas = byId("timeline");
let scene = null;
let marks = [];

export function showTimeline(newScene) {
  scene = newScene;
  draw();
}

function drawTimeAxis(pen, { start, end }, x, top, bottom) {
  const least = (((end - start) / 1000) * 6.5 * rem()) / (x(end) - x(start));
  const step = TICKS.find((seconds) => seconds >= least) ?? roundStep(least / DAY) * DAY;
  const offset = (time) => new Date(time).getTimezoneOffset() * 60_000;
  for (const local of multiples(step * 1000, start - offset(start), end - offset(end))) {
    const time = local + offset(local + offset(end));
    let text = step < 60 ? clock(time) : clock(time).slice(0, 5);
    if (local % (DAY * 1000) === 0) text = step > 7 * DAY ? `${day(time)} ${year(time)}` : day(time);
    line(pen, [[x(time), top], [x(time), bottom]], colour("grid"));
    if (x(time) < canvas.clientWidth - 2.5 * rem()) label(pen, text, x(time), bottom + 0.85 * rem(), { align: "center" });
  }
}

function drawLevels(pen, values, y, left, right, format) {
  for (const value of values) {
    line(pen, [[left, y(value)], [right, y(value)]], colour("grid"));
    label(pen, format(value), left - 6, y(value), { align: "right" });
  }
}

function draw() {
  if (!scene?.activity || !canvas.clientWidth) return;
  const { activity, events, style } = scene;
  const pen = begin(canvas);
  const [left, right] = [3.6 * rem(), canvas.clientWidth - rem()];
  const [top, bottom] = [0.9 * rem(), canvas.clientHeight - 1.7 * rem()];
  const divide = style.sized ? top + 0.58 * (bottom - top) : top;
  const x = (time) => left + ((right - left) * (Math.max(time, style.start) - style.start)) / (style.end - style.start);
  drawTimeAxis(pen, style, x, top, bottom);

  const most = Math.max(1, ...activity.bins.map((bin) => bin.count));
  const rateY = (number) => bottom - ((bottom - divide - 0.9 * rem()) * number) / most;
  const sizeY = (magnitude) => divide - ((divide - top) * (magnitude - style.low)) / (style.high - style.low);
  drawLevels(pen, [0, most], rateY, left, right, count);
  if (style.sized) {
    const step = Math.ceil((1.1 * rem()) / (sizeY(0) - sizeY(1)));
    drawLevels(pen, multiples(step, style.low + 0.01, style.high), sizeY, left, right, (value) => fixed(value, 0));
  }
  for (const bin of activity.bins.filter((bin) => bin.count)) {
    const [start, width] = [milliseconds(bin.start), activity.bin_seconds * 1000];
    const [from, to] = [x(start), x(Math.min((Math.floor(start / width) + 1) * width, style.end))];
    const height = Math.max(bottom - rateY(bin.count), 1.5);
    pen.fillStyle = "#6489b5";
    pen.fillRect(from, bottom - height, Math.max(to - from - 1, 1), height);
    // Where not every event is drawn, each bin's largest still shows.
    if (scene.sampled && bin.magnitude >= style.low && bin.magnitude != null) {
      line(pen, [[from, sizeY(bin.magnitude)], [to, sizeY(bin.magnitude)]], colour("muted"));
    }
  }
  marks = events
    .filter((event) => event.magnitude != null && event.at >= style.start)
    .sort(blastsLast)
    .map((event) => ({ x: x(event.at), y: sizeY(event.magnitude), event }));
  for (const mark of marks) {
    const radius = Math.max(0.6 * style.radius(mark.event.magnitude), 0.13 * rem());
    drawEvent(pen, mark.event.type, mark.x, mark.y, radius, style.colour(mark.event));
  }
  const title = { fill: colour("text") };
  if (style.sized) label(pen, "Magnitude", left + 6, top + 2, title);
  label(pen, `Events per ${duration(activity.bin_seconds).replace(/^1 /, "")}`, left + 6, rateY(most), title);
}

canvas.addEventListener("click", (pointer) => {
  const event = markAt(marks, pointer);
  if (event) choose({ event: event.id });
});
new ResizeObserver(draw).observe(canvas);
