// Runs what the user asks for, and shows what goes wrong.

import { UserFacingError } from "./api.js";
import { byId, html, visible } from "./dom.js";

const underWay = new Map();
const FRESH_STARTS = ["load", "job"]; // An earlier error is then of no more interest.
let failedKind = null;

export const hideError = () => (byId("error").hidden = true);

export const stop = (kind) => underWay.get(kind)?.abort();

/** Runs an action in place of the last one of its kind. Gives its result, or nothing if it fails or is stopped. */
export async function start(kind, action) {
  stop(kind);
  const { signal } = underWay.set(kind, new AbortController()).get(kind);
  if (kind === failedKind || FRESH_STARTS.includes(kind)) hideError();
  try {
    return await action(signal);
  } catch (error) {
    if (signal.aborted) return;
    failedKind = kind;
    const lines = error instanceof UserFacingError ? error.lines : [`The page failed: ${error.message}`];
    byId("error").replaceChildren(...lines.map((line) => html("p", {}, visible(line))));
    byId("error").hidden = false;
    byId("error").scrollIntoView({ block: "nearest" });
  }
}
