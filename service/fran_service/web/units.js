// Numbers for people.

const PREFIXES = [[1e15, "P"], [1e12, "T"], [1e9, "G"], [1e6, "M"], [1e3, "k"], [1, ""]];

export const digits = (value, count = 3) => String(Number(value.toPrecision(count)));

export function duration(seconds) {
  return seconds >= 1 ? `${digits(seconds, 4)} s` : `${digits(seconds * 1e3, 4)} ms`;
}

export function quantity(value, unit) {
  const [size, prefix] = PREFIXES.find(([size]) => value >= size) ?? PREFIXES.at(-1);
  return `${digits(value / size)} ${prefix}${unit}`;
}

export const counted = (count, noun) => `${count.toLocaleString("en")} ${noun}${count === 1 ? "" : "s"}`;

export function energy(joules) {
  const [size, unit] = joules >= 1 ? [1, "J"] : joules >= 1e-4 ? [1e-3, "mJ"] : [1e-6, "µJ"];
  return `${digits(joules / size, 4)} ${unit}`;
}

export const worth = (value) => digits(value, 6);

const weightOf = (device) => device.weight ?? 1 / (device.deadline_s ?? 1);

/** Null if the objective is simply the worst latency. */
export function objectiveName({ devices }) {
  if (devices.every((device) => Math.abs(weightOf(device) * device.deadline_s - 1) < 1e-9)) return "Latency over deadline";
  return devices.some((device) => weightOf(device) !== 1) ? "Weighted objective" : null;
}

/** With weights such as 1/deadline, the objective is no time at all. */
export const objectiveFormat = (snapshot) => (objectiveName(snapshot) ? (value) => digits(value, 4) : duration);
