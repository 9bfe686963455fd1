// The network that is chosen, and the options for solving it.

import { byId, named } from "./dom.js";
import { counted } from "./units.js";

let chosen = null;

/** Null while one is being read, so that Solve can't take the one before it. */
export function chooseRequest(request, name = request?.label) {
  chosen = request;
  byId("solve").disabled = !request;
  if (!request) return byId("network").replaceChildren();
  const { devices, nodes, radio } = request.snapshot;
  const band = radio?.subbands > 1 ? `, ${radio.subbands} subbands` : "";
  const size = `${counted(devices.length, "device")}, ${counted(nodes.length, "node")}${band}`;
  byId("network").replaceChildren(size, ...(name ? [": ", named(name)] : []));
}

export function showOptions({ scheme = "non_cooperative", algorithm = "fast", effort = 1 } = {}) {
  for (const [id, value] of Object.entries({ scheme, algorithm, effort })) byId(id).value = value;
  offerEffort();
}

/** A file's own options are kept where they apply to the algorithm. */
export function requestToSolve() {
  const { seed, time_limit_s, straggler_slack, inexact_mm } = chosen.options ?? {};
  const algorithm = byId("algorithm").value;
  const own = { fast: { effort: byId("effort").valueAsNumber, straggler_slack }, inexact_mm: { inexact_mm } }[algorithm];
  return { ...chosen, options: { scheme: byId("scheme").value, algorithm, seed, time_limit_s, ...own } };
}

function offerEffort() {
  byId("effort").disabled = byId("algorithm").value !== "fast";
}

byId("algorithm").addEventListener("change", offerEffort);
offerEffort();
