// A decision's main figures, and what it warns of.

import { briefly, html, visible } from "./dom.js";
import { objectiveOf } from "./objective.js";
import { admits, explained, isLate, nounOf, showsEnergy, workOf } from "./outcomes.js";
import { capitalised, duration, energy, worthBeside } from "./units.js";

const MOST_NAMED = 12;

export function summaryOf(decision, snapshot) {
  const count = (place) => workOf(decision).filter((each) => each.compute_at === place).length;
  const { name, meaning, format } = objectiveOf(snapshot);
  const figures = [
    ...goalFigures(decision, snapshot),
    ["Worst latency", duration(decision.max_latency_s)],
    meaning && [capitalised(name), format(decision.objective_s), meaning],
    ["Lower bound", format(decision.lower_bound_s), `proven, on the ${name}`],
    ["Solved in", duration(Number(decision.solve_time_s.toPrecision(3)))],
    ["Fog", count("fog")],
    ["Cloud", count("cloud")],
    count("device") && ["On the device", count("device")],
  ];
  const late = workOf(decision).filter(isLate);
  return [
    workOf(decision).length
      ? html("dl", {}, figures.filter(Boolean).map(termOf))
      : html("p", {}, `No ${nounOf(decision)} is served.`),
    ...(late.length ? [listOf("Late", late)] : []),
    ...[...new Set(decision.unserved.map((each) => each.reason))].map((reason) => unservedFor(reason, decision)),
    ...decision.warnings.map(({ message }) => html("p", { class: "warning" }, visible(message))),
  ];
}

function goalFigures(decision, snapshot) {
  const due = workOf(snapshot).filter((each) => each.deadline_s).length;
  const inTime = workOf(decision).filter((each) => each.meets_deadline).length;
  const proof = decision.goal === "energy" && `proven lower bound ${energy(decision.energy_lower_bound_j)}`;
  const { served_value: value, value_upper_bound: bound } = decision;
  const worth = worthBeside(value, bound);
  return [
    due && ["In time", `${inTime} of ${due}`],
    admits(decision) && ["Value served", worth(value), `proven upper bound ${worth(bound)}`],
    showsEnergy(decision) && ["Weighted energy", energy(decision.weighted_energy_j), proof],
  ];
}

function termOf([name, value, remark]) {
  return html(
    "div",
    {},
    html("dt", {}, name),
    html("dd", {}, `${value}`, remark && html("small", { class: "note" }, remark)),
  );
}

const unservedFor = (reason, { unserved }) =>
  listOf(
    explained(reason),
    unserved.filter((each) => each.reason === reason),
  );

function listOf(words, devices) {
  const names = devices.slice(0, MOST_NAMED).map(({ id }, index) => [index > 0 && ", ", briefly(id)]);
  const more = devices.length > MOST_NAMED && ` and ${devices.length - MOST_NAMED} more`;
  return html("p", { class: "warning" }, `${words}: `, names, more);
}
