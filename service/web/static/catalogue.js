// Keeps the events of the chosen period fresh, at a cost that does not grow with the database.

import { get } from "./api.js";
import { filters, query } from "./filters.js";
import { milliseconds } from "./format.js";

const NEWEST = 1000;
const LARGEST = 100;
const ROWS = 50;

/** An event too large to measure is drawn at its lower bound, not as one without a size. */
const drawable = (events) =>
  events.map((event) => ({ ...event, at: milliseconds(event.time), magnitude: event.magnitude ?? event.minimum_magnitude }));

/** Loads again when something was stored, and now and then as the period slides, but rests in between. */
class Loader {
  value = null;
  error = null;
  #asked = {};
  #busy = false;
  #restUntil = 0;

  constructor(load, restFactor, changed) {
    Object.assign(this, { load, restFactor, changed });
  }

  async refresh(key, seq, now) {
    const started = performance.now();
    const due = seq !== this.#asked.seq || this.error || started - this.#asked.started > 10_000;
    if (key === this.#asked.key && (this.#busy || !due || started < this.#restUntil)) return;
    const asked = (this.#asked = { key, seq, started });
    this.#busy = true;
    const outcome = await this.load(query(now)).then((value) => ({ value, error: null }), (error) => ({ error }));
    if (asked !== this.#asked) return;
    Object.assign(this, outcome);
    this.#busy = false;
    this.#restUntil = started + Math.min((performance.now() - started) * this.restFactor, 30_000);
    this.changed();
  }
}

async function loadOverview(query) {
  const [activity, largest] = await Promise.all([
    get("activity", query),
    get("largest", { ...query, limit: LARGEST }),
  ]);
  return { activity, largest: drawable(largest.events) };
}

async function loadPage(query, limit, cursor) {
  const { events, next } = await get("events", { ...query, detail: "brief", limit, cursor });
  return { events: drawable(events), next };
}

export class Catalogue {
  #cursors = [];
  #filterKey = "";

  constructor(changed) {
    this.newest = new Loader((query) => loadPage(query, NEWEST), 4, changed);
    this.table = new Loader((query) => loadPage(query, ROWS, this.#cursors.at(-1)), 4, changed);
    this.overview = new Loader(loadOverview, 20, changed);
  }

  refresh(seq, now) {
    const key = JSON.stringify(filters());
    if (key !== this.#filterKey) this.#cursors = [];
    this.#filterKey = key;
    this.table.refresh(key + this.#cursors.at(-1), seq, now);
    this.newest.refresh(key, seq, now);
    this.overview.refresh(key, seq, now);
  }

  older() {
    const next = this.table.value?.next;
    if (next && next !== this.#cursors.at(-1)) this.#cursors.push(next);
  }

  newer() {
    this.#cursors.pop();
  }

  get skipped() {
    return this.#cursors.length * ROWS;
  }

  get error() {
    return this.table.error ?? this.newest.error ?? this.overview.error;
  }

  get activity() {
    return this.overview.value?.activity;
  }

  /** What the views draw, oldest first. The largest are there however many small ones came after. */
  get events() {
    const all = [...(this.overview.value?.largest ?? []), ...(this.newest.value?.events ?? [])];
    return [...new Map(all.map((event) => [event.id, event])).values()].sort((a, b) => a.at - b.at);
  }

  get sampled() {
    return this.newest.value?.next ? `newest ${NEWEST} and largest ${LARGEST} drawn` : "";
  }
}
