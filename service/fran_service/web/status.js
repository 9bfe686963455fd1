// The line that says how a job stands, with the time that it has taken so far.

import { serviceTime } from "./api.js";
import { byId, named } from "./dom.js";
import { keepingFocus } from "./focus.js";
import { clock } from "./units.js";

const STATUSES = {
  queued: "Waiting for a worker",
  running: "Solving",
  succeeded: "Solved",
  failed: "Failed",
  cancelled: "Cancelled",
};
const STOPS = {
  time_limit: ", stopped at the time limit",
  stalled: ", stalled",
  cancelled: ", with its best decision so far",
};
const TICK_MS = 250;
let ticking;

/** since: when a job that has not ended began to wait or to run. Only such a job can be cancelled. */
export function showStatus(words, since = null) {
  if (byId("status").textContent !== words) byId("status").textContent = words; // or a screen reader would repeat it
  keepingFocus(
    () => (byId("cancel").hidden = !since),
    () => byId("status"),
  );
  const tick = () =>
    (byId("elapsed").textContent = since ? `for ${clock((serviceTime() - Date.parse(since)) / 1e3)}` : "");
  clearInterval(ticking);
  if (since) ticking = setInterval(tick, TICK_MS);
  tick();
}

export function showStatusOf({ status, algorithm, scheme, label, created_at, started_at, decision }, goal = "latency") {
  const method = `${algorithm}, ${scheme.replace("_", "-")}${goal === "latency" ? "" : `, goal ${goal}`}`;
  showStatus(
    `${STATUSES[status]}: ${method}${STOPS[decision?.stop_reason] ?? ""}`,
    { queued: created_at, running: started_at }[status],
  );
  byId("job-label").replaceChildren(label ? named(label) : "");
}
