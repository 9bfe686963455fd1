// A decision's main figures, and what it warns of.

import { html, named, visible } from "./dom.js";
import { digits, duration, isWeighted, objectiveFormat } from "./units.js";

const REASONS = {
  no_link: "no node hears them",
  no_capacity: "their nodes can neither compute nor forward",
  restricted: "their own restrictions allow no route",
  no_fog_route: "this baseline finds no node to compute for them",
  no_cloud_route: "this baseline finds no way to the cloud",
};
const RESOURCES = { node_compute: "compute", fronthaul: "fronthaul", cloud_compute: "compute in the cloud" };
const MOST_NAMED = 12;
const LEAST_ELASTICITY = 0.01;

export function summaryOf(decision, snapshot) {
  const count = (place) => decision.devices.filter((device) => device.compute_at === place).length;
  const figures = [
    ["Worst latency", duration(decision.max_latency_s)],
    isWeighted(snapshot) && ["Weighted objective", digits(decision.objective_s, 4)],
    ["Lower bound", objectiveFormat(snapshot)(decision.lower_bound_s)],
    ["Solved in", `${digits(decision.solve_time_s * 1e3)} ms`],
    ["Fog", count("fog")],
    ["Cloud", count("cloud")],
    count("device") && ["On the device", count("device")],
  ];
  const terms = figures.filter(Boolean).map(([name, value]) => html("div", {}, html("dt", {}, name), html("dd", {}, `${value}`)));
  return [
    decision.devices.length ? html("dl", {}, terms) : html("p", {}, "No device is served."),
    ...upgradeAdvice(decision.bottleneck),
    ...[...new Set(decision.unserved.map((each) => each.reason))].map((reason) => unservedFor(reason, decision)),
    ...decision.warnings.map(({ message }) => html("p", { class: "warning" }, visible(message))),
  ];
}

function upgradeAdvice(bottleneck) {
  const { kind, node, elasticity } = bottleneck?.resources[0] ?? {};
  if (!(elasticity >= LEAST_ELASTICITY)) return [];
  const resource = [RESOURCES[kind] ?? kind, node !== null && [" at ", named(node)]];
  return [html("p", {}, "Best upgrade: 1 % more ", resource, ` lowers the objective by ${elasticity.toFixed(2)} %.`)];
}

function unservedFor(reason, decision) {
  const ids = decision.unserved.filter((each) => each.reason === reason).map((each) => each.id);
  const names = ids.slice(0, MOST_NAMED).map((id, index) => [index > 0 && ", ", named(id)]);
  const more = ids.length > MOST_NAMED && ` and ${ids.length - MOST_NAMED} more`;
  return html("p", { class: "warning" }, `Unserved, as ${REASONS[reason] ?? reason}: `, names, more);
}
