// The objective by step, against the lower bound.

import { legend, note, svg } from "./dom.js";
import { objectiveFormat } from "./units.js";

const [WIDTH, HEIGHT] = [560, 190];
const [LEFT, RIGHT, TOP, BOTTOM] = [64, 548, 10, 166];
const MOST_TICKS = 6;

/** points: [{iteration, objective_s}], which may be the progress so far. */
export function convergenceChart(points, bound, algorithm, snapshot) {
  if (points.length === 0 || !(bound > 0)) return [];
  const format = objectiveFormat(snapshot);
  const values = [bound, ...points.map((point) => point.objective_s)];
  const low = values.reduce((a, b) => Math.min(a, b)) / 1.08;
  const high = values.reduce((a, b) => Math.max(a, b)) * 1.08;
  const lastStep = Math.max(points.at(-1).iteration, 1);
  const x = (step) => LEFT + ((RIGHT - LEFT) * step) / lastStep;
  const y = (value) => BOTTOM - ((BOTTOM - TOP) * Math.log(value / low)) / Math.log(high / low);

  const [first, last] = [points[0], points.at(-1)];
  const stairs = points.map((point) => `H${x(point.iteration)}V${y(point.objective_s)}`).join("");
  const grid = ticksBetween(low, high).map((value) => [
    svg("path", { class: "rule", d: `M${LEFT} ${y(value)}H${RIGHT}` }),
    svg("text", { x: LEFT - 6, y: y(value) + 4, "text-anchor": "end" }, format(value)),
  ]);
  const chart = svg(
    "svg",
    { viewBox: `0 0 ${WIDTH} ${HEIGHT}`, role: "img", "aria-label": "The objective by step" },
    grid,
    svg("path", { class: "stroke bound", d: `M${LEFT} ${y(bound)}H${RIGHT}` }),
    svg("path", { class: "stroke objective", d: `M${x(first.iteration)} ${y(first.objective_s)}${stairs}` }),
    svg("circle", { class: "mark objective", cx: x(last.iteration), cy: y(last.objective_s), r: 4 }),
    svg("text", { x: LEFT, y: HEIGHT - 6 }, "step 0"),
    svg("text", { x: RIGHT, y: HEIGHT - 6, "text-anchor": "end" }, `step ${lastStep}`),
  );
  return [
    legend([["objective", "━", `objective ${format(last.objective_s)}`], ["bound", "╍", `lower bound ${format(bound)}`]]),
    chart,
    algorithm === "inexact_mm" && note("This is the relaxed objective, up to the rounding of the routes."),
  ];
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
