// The table of events, newest first.

import { linkWith } from "./address.js";
import { byId, element, refill } from "./dom.js";
import { UNKNOWN, count, counted, day, fixed, moment, plusOrMinus, words } from "./format.js";
import { typeSymbol } from "./symbols.js";
import { largestError } from "./uncertainty.js";

const NO_POINT = { zone: "zone only", rejected: "rejected" };

function row(event, now) {
  const link = Object.assign(element("a", "", moment(event.at, now)), { href: linkWith({ event: event.id }) });
  const zone = Object.assign(element("td", "name", event.zone ?? UNKNOWN), { title: event.zone ?? "" });
  const error = largestError(event.covariance);
  const node = element(
    "tr",
    "",
    element("td", "", link),
    element("td", "", typeSymbol(event.type), words(event.type)),
    element("td", "number", (event.minimum_magnitude == null ? "" : "≥") + fixed(event.magnitude, 1)),
    zone,
    element("td", "number muted", NO_POINT[event.status] ?? (error == null ? UNKNOWN : plusOrMinus(error))),
  );
  node.addEventListener("click", ({ target }) => target === link || link.click());
  return node;
}

export function showTable({ table, activity, skipped }, now) {
  if (!table.value) return;
  const { events, next } = table.value;
  refill(byId("rows"), [events, day(now), location.hash], () => events.map((event) => row(event, now)));
  byId("no-rows").hidden = events.length > 0;
  byId("older").disabled = !next;
  byId("newer").disabled = !skipped;
  byId("newer").classList.toggle("caution", skipped > 0);
  const total = activity ? counted(activity.total, "event") : "";
  byId("table-note").textContent = skipped ? `from row ${count(skipped + 1)}` : total;
}
