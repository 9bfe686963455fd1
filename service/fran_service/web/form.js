// The network that is chosen, and the options for solving it.

import { byId, named } from "./dom.js";
import { counted } from "./units.js";

let chosen = null;

/** Null while one is being read, so that Solve can't take the one before it. */
export function chooseRequest(request, name = request?.label) {
  chosen = request;
  byId("solve").disabled = !request;
  offerOptions();
  if (!request) return byId("network").replaceChildren();
  const { devices, nodes, radio } = request.snapshot;
  const band = radio?.subbands > 1 ? `, ${radio.subbands} subbands` : "";
  const size = `${counted(devices.length, "device")}, ${counted(nodes.length, "node")}${band}`;
  byId("network").replaceChildren(size, ...(name ? [": ", named(name)] : []));
}

export function showOptions({ scheme = "non_cooperative", algorithm = "fast", goal = "latency", effort = 1 } = {}) {
  for (const [id, value] of Object.entries({ scheme, algorithm, goal, effort })) byId(id).value = value;
  offerOptions();
}

/** A file's own options are kept where they apply to the algorithm. */
export function requestToSolve() {
  const { seed, time_limit_s, straggler_slack, inexact_mm } = chosen.options ?? {};
  const algorithm = byId("algorithm").value;
  const fast = { goal: byId("goal").value, effort: byId("effort").valueAsNumber, straggler_slack };
  const own = { fast, inexact_mm: { inexact_mm } }[algorithm];
  return { ...chosen, options: { scheme: byId("scheme").value, algorithm, seed, time_limit_s, ...own } };
}

function offerOptions() {
  byId("effort").disabled = byId("algorithm").value !== "fast";
  if (!chosen) return; // The goal waits for the network that is being read.
  const [goal, { goals, why = "" }] = [byId("goal"), possibleGoals()];
  for (const option of goal.options) option.disabled = !goals.includes(option.value);
  if (!goals.includes(goal.value)) goal.value = goals.at(-1);
  goal.disabled = goals.length === 1;
  byId("goal-note").textContent = why;
}

function possibleGoals() {
  if (byId("algorithm").value !== "fast") return { goals: ["latency"], why: "The other goals need the algorithm fast." };
  if (!chosen.snapshot.devices.every((device) => device.deadline_s)) {
    return { goals: ["latency"], why: "The other goals need a deadline for every device." };
  }
  if (byId("scheme").value === "cooperative") {
    return { goals: ["latency", "deadlines"], why: "The least energy needs the non-cooperative scheme." };
  }
  return { goals: ["latency", "deadlines", "energy"] };
}

for (const id of ["algorithm", "scheme"]) byId(id).addEventListener("change", offerOptions);
offerOptions();
