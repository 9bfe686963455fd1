// What the goal is about, by step, against its bound.

import { html, legend, note, svg, whenResized } from "./dom.js";
import { objectiveOf } from "./objective.js";
import { energy, worthBeside } from "./units.js";

const [LEFT, RIGHT, TOP, BOTTOM] = [78, 10, 10, 24]; // margins, in pixels
const MOST_TICKS = 6;

/** points: a decision's history, or the progress so far. bounds: that decision, or the latest progress. */
export function convergenceCharts(points, bounds, algorithm, snapshot) {
  const last = points.at(-1);
  if (!last) return [];
  const { name, format } = objectiveOf(snapshot);
  const isRelaxed = algorithm === "inexact_mm";
  const objective = {
    name: isRelaxed ? `relaxed ${name}` : name,
    field: "objective_s",
    format,
    bound: bounds.lower_bound_s,
  };
  if (!Number.isFinite(last.served_value)) {
    const [reached, returned] = [last, bounds].map((each) => format(each.objective_s));
    const difference = reached !== returned && ` The decision's ${name} is ${returned}.`;
    const remark = isRelaxed
      ? note("The relaxed problem may split a task among routes. Its curve ends where each gets one route.", difference)
      : difference &&
        note("The curve ends before the last step, which spares other devices or lifts weak ones.", difference);
    return objective.bound > 0 ? [...chartOf(points, objective), remark] : [];
  }
  const value = {
    name: "value served",
    field: "served_value",
    format: worthBeside(last.served_value, bounds.value_upper_bound),
    bound: bounds.value_upper_bound,
    side: "upper",
  };
  const spent = {
    name: "weighted energy",
    field: "weighted_energy_j",
    format: energy,
    bound: bounds.energy_lower_bound_j,
  };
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
  const drawing = svg("svg", { role: "img", "aria-label": `The ${name} by step` });
  const chart = html("div", { class: "chart" }, drawing);
  whenResized(chart, (size) => drawing.replaceChildren(curveOf(points, field, format, bound, size)));
  const entries = [
    ["objective", "━", `${name} ${format(points.at(-1)[field])}`],
    bound > 0 && ["bound", "╍", `${side} bound ${format(bound)}`],
  ];
  return [legend(entries.filter(Boolean)), chart];
}

function curveOf(points, field, format, bound, [width, height]) {
  const values = [bound, ...points.map((point) => point[field])].filter((value) => value > 0);
  const low = values.reduce((a, b) => Math.min(a, b)) / 1.08;
  const high = values.reduce((a, b) => Math.max(a, b)) * 1.08;
  const [first, last] = [points[0], points.at(-1)];
  const [lastStep, right, bottom] = [Math.max(last.iteration, 1), width - RIGHT, height - BOTTOM];
  const x = (step) => LEFT + ((right - LEFT) * step) / lastStep;
  const y = (value) => bottom - ((bottom - TOP) * Math.log(value / low)) / Math.log(high / low);

  const stairs = points.map((point) => `H${x(point.iteration)}V${y(point[field])}`).join("");
  const grid = ticksBetween(low, high).map((value) => [
    svg("path", { class: "rule", d: `M${LEFT} ${y(value)}H${right}` }),
    svg("text", { x: LEFT - 6, y: y(value) + 4, "text-anchor": "end" }, format(value)),
  ]);
  return svg(
    "g",
    {},
    grid,
    bound > 0 && svg("path", { class: "stroke bound", d: `M${LEFT} ${y(bound)}H${right}` }),
    svg("path", { class: "stroke objective", d: `M${x(first.iteration)} ${y(first[field])}${stairs}` }),
    svg("circle", { class: "mark objective", cx: x(last.iteration), cy: y(last[field]), r: 4 }),
    svg("text", { x: LEFT, y: height - 6 }, "step 0"),
    svg("text", { x: right, y: height - 6, "text-anchor": "end" }, `step ${lastStep}`),
  );
}

/** Round values for a logarithmic axis: the finest set that isn't crowded. */
function ticksBetween(low, high) {
  const decades = [];
  for (let power = Math.floor(Math.log10(low)); power <= Math.log10(high); power++) decades.push(10 ** power);
  const evenSteps = (step) => Array.from({ length: Math.round(9 / step) }, (_, index) => 1 + index * step);
  const sets = [
    ...[0.05, 0.1, 0.2].map(evenSteps),
    [1, 1.2, 1.4, 1.6, 1.8, 2, 2.2, 2.5, 2.8, 3, 3.5, 4, 4.5, 5, 5.5, 6, 7, 8, 9],
    [1, 1.5, 2, 3, 5, 7],
    [1, 2, 5],
    [1],
  ];
  const choices = sets.map((steps) =>
    decades.flatMap((decade) => steps.map((step) => step * decade)).filter((value) => low <= value && value <= high),
  );
  const stride = Math.ceil(decades.length / MOST_TICKS);
  return (
    choices.find((ticks) => ticks.length <= MOST_TICKS) ?? choices.at(-1).filter((_, index) => index % stride === 0)
  );
}
