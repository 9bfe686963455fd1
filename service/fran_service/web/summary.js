// A decision's main figures, and what it warns of.

import { html, named, visible } from "./dom.js";
import { admits, explained, isLate, showsEnergy } from "./outcomes.js";
import { digits, duration, energy, objectiveFormat, objectiveName, worth } from "./units.js";

const RESOURCES = { node_compute: "compute", fronthaul: "fronthaul", cloud_compute: "compute in the cloud" };
const MOST_NAMED = 12;
const LEAST_ELASTICITY = 0.01;

export function summaryOf(decision, snapshot) {
  const count = (place) => decision.devices.filter((device) => device.compute_at === place).length;
  const figures = [
    ...goalFigures(decision, snapshot),
    ["Worst latency", duration(decision.max_latency_s)],
    objectiveName(snapshot) && [objectiveName(snapshot), digits(decision.objective_s, 4)],
    ["Lower bound", objectiveFormat(snapshot)(decision.lower_bound_s)],
    ["Solved in", `${digits(decision.solve_time_s * 1e3)} ms`],
    ["Fog", count("fog")],
    ["Cloud", count("cloud")],
    count("device") && ["On the device", count("device")],
  ];
  const late = decision.devices.filter(isLate);
  return [
    decision.devices.length ? html("dl", {}, figures.filter(Boolean).map(termOf)) : html("p", {}, "No device is served."),
    ...upgradeAdvice(decision),
    ...(late.length ? [listOf("Late", late)] : []),
    ...[...new Set(decision.unserved.map((each) => each.reason))].map((reason) => unservedFor(reason, decision)),
    ...decision.warnings.map(({ message }) => html("p", { class: "warning" }, visible(message))),
  ];
}

function goalFigures(decision, snapshot) {
  const due = snapshot.devices.filter((device) => device.deadline_s).length;
  const inTime = decision.devices.filter((device) => device.meets_deadline).length;
  const proof = decision.goal === "energy" && `proven lower bound ${energy(decision.energy_lower_bound_j)}`;
  return [
    due && ["In time", `${inTime} of ${due}`],
    admits(decision) && ["Value served", worth(decision.served_value), `proven upper bound ${worth(decision.value_upper_bound)}`],
    showsEnergy(decision) && ["Weighted energy", energy(decision.weighted_energy_j), proof],
  ];
}

function termOf([name, value, remark]) {
  return html("div", {}, html("dt", {}, name), html("dd", {}, `${value}`, remark && html("small", { class: "note" }, remark)));
}

function upgradeAdvice({ bottleneck, goal }) {
  const { kind, node, elasticity, value_per_percent: value } = bottleneck?.resources[0] ?? {};
  const advice = (gain) => [html("p", {}, "Best upgrade: 1 % more ", RESOURCES[kind] ?? kind, node !== null && [" at ", named(node)], gain)];
  if (value > 0) return advice(` admits about ${digits(value)} more value. This is an estimate.`);
  // The goal energy uses the deadlines up, so its elasticities are those of another decision.
  return elasticity >= LEAST_ELASTICITY && goal !== "energy" ? advice(` lowers the objective by ${elasticity.toFixed(2)} %.`) : [];
}

const unservedFor = (reason, { unserved }) => listOf(explained(reason), unserved.filter((each) => each.reason === reason));

function listOf(words, devices) {
  const names = devices.slice(0, MOST_NAMED).map(({ id }, index) => [index > 0 && ", ", named(id)]);
  const more = devices.length > MOST_NAMED && ` and ${devices.length - MOST_NAMED} more`;
  return html("p", { class: "warning" }, `${words}: `, names, more);
}
