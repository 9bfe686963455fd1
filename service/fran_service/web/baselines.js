// A decision beside the baselines, by what its goal is about.

import { barTable } from "./bars.js";
import { note } from "./dom.js";
import { admits } from "./outcomes.js";
import { counted, digits, duration, energy, objectiveFormat, worth } from "./units.js";

const WIDEST_LINEAR_RATIO = 50;

export function baselineBars(decision, baselines, snapshot) {
  return (admits(decision) ? goalBars : objectiveBars)(decision, baselines, snapshot);
}

function goalBars(decision, baselines, snapshot) {
  const values = new Map(snapshot.devices.map(({ id, value }) => [id, value ?? 1]));
  const inTime = (each) => each.devices.filter((device) => device.meets_deadline);
  const valueOf = (each) => inTime(each).reduce((sum, { id }) => sum + values.get(id), 0);
  const all = [decision, ...baselines];
  const table = (measure, format) => {
    const most = Math.max(...all.map(measure)) || 1;
    return barTable(all.map((each) => ({
      name: each.algorithm,
      parts: [[each === decision ? "objective" : "baseline", measure(each) / most]],
      figure: format(measure(each)),
      details: `${counted(each.devices.length, "device")} served, ${inTime(each).length} in time`,
      isMarked: each === decision,
    })));
  };
  return [
    note("The value that is in time. A baseline turns nobody away, however late that makes the rest."),
    table(valueOf, worth),
    decision.goal === "energy" && note("The weighted energy of those that each serves, in time or not."),
    decision.goal === "energy" && table((each) => each.weighted_energy_j, energy),
  ];
}

function objectiveBars(decision, baselines, snapshot) {
  const format = objectiveFormat(snapshot);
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
    const difference = `${counted(Math.abs(lacking(other)), "device")} ${lacking(other) > 0 ? "fewer" : "more"}`;
    return note(`${other.algorithm} serves ${difference}, and can't be compared.`);
  });
  return [barTable(rows), isLogarithmic && note("The bars are on a logarithmic scale."), ...remarks];
}
