// A decision beside the baselines, by what its goal is about.

import { barTable } from "./bars.js";
import { fillCard, note } from "./dom.js";
import { objectiveOf } from "./objective.js";
import { admits, nounOf, workOf } from "./outcomes.js";
import { solveAside } from "./side_jobs.js";
import { counted, digits, duration, energy, worth } from "./units.js";

const BASELINES = ["usual", "nearest_fog", "nearest_cloud", "random_fog", "random_cloud"];
const WIDEST_LINEAR_RATIO = 50;

export async function compareWithBaselines(decision, { snapshot: given, options }, signal) {
  if (workOf(decision).length === 0) return;
  fillCard("baselines", [note("Solving the baselines …")]);
  const { scheme, goal } = decision;
  const algorithms = BASELINES.filter((name) => name !== decision.algorithm);
  const baselines = [];
  const snapshot = { ...given, devices: given.devices.map((device) => ({ ...device, local_flop_per_s: 0 })) };
  const remark =
    given.devices.some((device) => device.local_flop_per_s) && note("The paper's baselines never compute on a device.");
  try {
    for (const algorithm of algorithms) {
      const common = { scheme, algorithm, seed: options?.seed };
      const request =
        algorithm === "usual" ? { snapshot: given, options: { ...common, goal } } : { snapshot, options: common };
      baselines.push(await solveAside("baseline", request, signal));
    }
    fillCard("baselines", [...(admits(decision) ? goalBars : objectiveBars)(decision, baselines, snapshot), remark]);
  } catch (error) {
    signal.throwIfAborted();
    fillCard("baselines", [note(`The baselines could not be solved. ${error.message}`)]);
  }
}

function goalBars(decision, baselines, snapshot) {
  const values = new Map(workOf(snapshot).map(({ id, value }) => [id, value ?? 1]));
  const inTime = (each) => workOf(each).filter((work) => work.meets_deadline);
  const valueOf = (each) => inTime(each).reduce((sum, { id }) => sum + values.get(id), 0);
  const all = [decision, ...baselines];
  const table = (measure, format) => {
    const most = Math.max(...all.map(measure)) || 1;
    return barTable(
      all.map((each) => ({
        name: each.algorithm,
        parts: [[each === decision ? "objective" : "baseline", measure(each) / most]],
        figure: format(measure(each)),
        details: `${counted(workOf(each).length, nounOf(each))} served, ${inTime(each).length} in time`,
        isMarked: each === decision,
      })),
    );
  };
  return [
    note("The value that is in time. The paper's baselines turn nobody away, however late that makes the rest."),
    table(valueOf, worth),
    decision.goal === "energy" && note("The weighted energy of those that each serves, in time or not."),
    decision.goal === "energy" && table((each) => each.weighted_energy_j, energy),
  ];
}

function objectiveBars(decision, baselines, snapshot) {
  const { name, format } = objectiveOf(snapshot);
  // An objective over fewer devices would look better than it is.
  const lacking = (other) => other.unserved.length - decision.unserved.length;
  const fair = [decision, ...baselines.filter((other) => lacking(other) === 0)];
  const [least, most] = [Math.min, Math.max].map((extreme) => extreme(...fair.map((each) => each.objective_s)));
  const isLogarithmic = most > WIDEST_LINEAR_RATIO * least;
  const length = (value) => (isLogarithmic ? Math.log((2 * value) / least) : value);
  const rows = fair.map((each) => ({
    name: [each.algorithm, each !== decision && `, ${digits(each.objective_s / decision.objective_s, 2)} ×`],
    parts: [[each === decision ? "objective" : "baseline", length(each.objective_s) / length(most)]],
    figure: format(each.objective_s),
    details: `worst latency ${duration(each.max_latency_s)}`,
    isMarked: each === decision,
  }));
  const remarks = baselines.filter(lacking).map((other) => {
    const difference = counted(Math.abs(lacking(other)), nounOf(other));
    return note(
      `${other.algorithm} serves ${difference} ${lacking(other) > 0 ? "fewer" : "more"}, and can't be compared.`,
    );
  });
  return [note(`The ${name} of each${isLogarithmic ? ", on a logarithmic scale" : ""}.`), barTable(rows), ...remarks];
}
