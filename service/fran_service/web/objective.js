// What a snapshot's objective is called, since weights make it something other than the worst latency.

import { digits, duration } from "./units.js";

const weightOf = (device) => device.weight ?? 1 / (device.deadline_s ?? 1);
const asNumber = (value) => digits(value, 4);

/** meaning: absent where the objective is simply the worst latency. */
export function objectiveOf({ devices }) {
  if (devices.every((device) => weightOf(device) === 1)) return { name: "worst latency", format: duration };
  if (devices.every((device) => Math.abs(weightOf(device) * device.deadline_s - 1) < 1e-9)) {
    return { name: "latency over deadline", meaning: "the largest, which is minimised", format: asNumber };
  }
  return {
    name: "weighted latency",
    meaning: "the largest weight × latency in s, which is minimised",
    format: asNumber,
  };
}
