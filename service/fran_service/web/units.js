// Numbers for people.

const PREFIXES = [
  [1e15, "P"],
  [1e12, "T"],
  [1e9, "G"],
  [1e6, "M"],
  [1e3, "k"],
  [1, ""],
];

/** With an exponent where it would otherwise be long. */
export function digits(value, count = 3) {
  const rounded = Number(value.toPrecision(count));
  return rounded !== 0 && (Math.abs(rounded) >= 1e6 || Math.abs(rounded) < 1e-4)
    ? rounded.toExponential().replace("+", "")
    : String(rounded);
}

export function duration(seconds) {
  return seconds >= 1 ? `${digits(seconds, 4)} s` : `${digits(seconds * 1e3, 4)} ms`;
}

export function clock(seconds) {
  const whole = Math.floor(Math.max(seconds, 0));
  return whole < 60 ? `${whole} s` : `${Math.floor(whole / 60)} min ${whole % 60} s`;
}

export const dbm = (watts) => (Math.round(100 * Math.log10(watts) + 300) / 10).toFixed(1);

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

/** Like `worth`, with enough digits to tell a value from its bound. If they look alike, that reads as a proof. */
export function worthBeside(value, bound) {
  let count = 6;
  while (bound > value && digits(value, count) === digits(bound, count)) count += 1;
  return (each) => digits(each, count);
}

export const capitalised = (words) => words[0].toUpperCase() + words.slice(1);
