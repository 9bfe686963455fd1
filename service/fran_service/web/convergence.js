// What the goal is about, by step, against its bound.

import { legend, note, svg } from "./dom.js";
import { energy, objectiveFormat, worth } from "./units.js";

const [WIDTH, HEIGHT] = [560, 190];
const [LEFT, RIGHT, TOP, BOTTOM] = [64, 548, 10, 166];
const MOST_TICKS = 6;

/** points: a decision's history, or the progress so far. bounds: that decision, or the latest progress. */
export function convergenceCharts(points, bounds, algorithm, snapshot) {
  const last = points.at(-1);
  if (!last) return [];
  const objective = { name: "objective", field: "objective_s", format: objectiveFormat(snapshot), bound: bounds.lower_bound_s };
  if (!Number.isFinite(last.served_value)) {
    const remark = algorithm === "inexact_mm" && note("This is the relaxed objective, up to the rounding of the routes.");
    return objective.bound > 0 ? [...chartOf(points, objective), remark] : [];
  }
  const value = { name: "value served", field: "served_value", format: worth, bound: bounds.value_upper_bound, side: "upper" };
  const spent = { name: "weighted energy", field: "weighted_energy_j", format: energy, bound: bounds.energy_lower_bound_j };
  // Fewer devices would be quicker and spend less, which is no progress.
  const settled = points.filter((point) => point.served_value === last.served_value);
  return [
    ...chartOf(points, value),
    ...chartOf(settled, Number.isFinite(last.weighted_energy_j) ? spent : objective),
    settled.length < points.length && note("The second chart begins where the value reached its best."),
  ];
}

/** The axis is logarithmic, so it leaves out a bound or a step of 0. */
function chartOf(steps, { name, field, format, bound, side = "lower" }) {
  const points = steps.filter((point) => point[field] > 0);
  if (points.length === 0) return [];
  const values = [bound, ...points.map((point) => point[field])].filter((value) => value > 0);
  const low = values.reduce((a, b) => Math.min(a, b)) / 1.08;
  const high = values.reduce((a, b) => Math.max(a, b)) * 1.08;
  const lastStep = Math.max(points.at(-1).iteration, 1);
  const x = (step) => LEFT + ((RIGHT - LEFT) * step) / lastStep;
  const y = (value) => BOTTOM - ((BOTTOM - TOP) * Math.log(value / low)) / Math.log(high / low);

  const [first, last] = [points[0], points.at(-1)];
  const stairs = points.map((point) => `H${x(point.iteration)}V${y(point[field])}`).join("");
  const grid = ticksBetween(low, high).map((value) => [
    svg("path", { class: "rule", d: `M${LEFT} ${y(value)}H${RIGHT}` }),
    svg("text", { x: LEFT - 6, y: y(value) + 4, "text-anchor": "end" }, format(value)),
  ]);
  const chart = svg(
    "svg",
    { viewBox: `0 0 ${WIDTH} ${HEIGHT}`, role: "img", "aria-label": `The ${name} by step` },
    grid,
    bound > 0 && svg("path", { class: "stroke bound", d: `M${LEFT} ${y(bound)}H${RIGHT}` }),
    svg("path", { class: "stroke objective", d: `M${x(first.iteration)} ${y(first[field])}${stairs}` }),
    svg("circle", { class: "mark objective", cx: x(last.iteration), cy: y(last[field]), r: 4 }),
    svg("text", { x: LEFT, y: HEIGHT - 6 }, "step 0"),
    svg("text", { x: RIGHT, y: HEIGHT - 6, "text-anchor": "end" }, `step ${lastStep}`),
  );
  const entries = [["objective", "━", `${name} ${format(last[field])}`], bound > 0 && ["bound", "╍", `${side} bound ${format(bound)}`]];
  return [legend(entries.filter(Boolean)), chart];
}

/** Round values for a logarithmic axis: the finest set that isn't crowded. */
function ticksBetween(low, high) {
  const decades = [];
  for (let power = Math.floor(Math.log10(low)); power <= Math.log10(high); power++) decades.push(10 ** power);
  const sets = [[1, 1.1, 1.2, 1.4, 1.6, 1.8, 2, 2.2, 2.5, 2.8, 3, 3.5, 4, 4.5, 5, 5.5, 6, 7, 8, 9], [1, 1.5, 2, 3, 5, 7], [1, 2, 5], [1]];
  const choices = sets.map((steps) =>
    decades.flatMap((decade) => steps.map((step) => step * decade)).filter((value) => low <= value && value <= high),
  );
  const stride = Math.ceil(decades.length / MOST_TICKS);
  return choices.find((ticks) => ticks.length <= MOST_TICKS) ?? choices.at(-1).filter((_, index) => index % stride === 0);
}
