// What a snapshot's objective is called, since weights make it something other than the worst latency.

import { workOf } from "./outcomes.js";
import { digits, duration } from "./units.js";

const weightOf = (work) => work.weight ?? 1 / (work.deadline_s ?? 1);
const asNumber = (value) => digits(value, 4);

/** meaning: absent where the objective is simply the worst latency. */
export function objectiveOf(snapshot) {
  const work = workOf(snapshot);
  if (work.every((each) => weightOf(each) === 1)) return { name: "worst latency", format: duration };
  if (work.every((each) => Math.abs(weightOf(each) * each.deadline_s - 1) < 1e-9)) {
    return { name: "latency over deadline", meaning: "the largest, which is minimised", format: asNumber };
  }
  return {
    name: "weighted latency",
    meaning: "the largest weight × latency in s, which is minimised",
    format: asNumber,
  };
}
