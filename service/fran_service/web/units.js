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

export const isWeighted = (snapshot) => snapshot.devices.some((device) => (device.weight ?? 1) !== 1);

/** With weights such as 1/deadline, the objective is no time at all. */
export const objectiveFormat = (snapshot) => (isWeighted(snapshot) ? (value) => digits(value, 4) : duration);
