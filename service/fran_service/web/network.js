// Where the network to solve comes from: an example, a scenario, a file or an earlier job.

import { start, stop } from "./actions.js";
import { fetchJson, post, UserFacingError } from "./api.js";
import { byId } from "./dom.js";
import { keepingFocus } from "./focus.js";
import { chooseRequest, showOptions, showUndrawnScenario, typedScenario, USUAL_OPTIONS } from "./form.js";
import { markResultAsOld } from "./result.js";

const LONGEST_FILE_LABEL = 60;
const [SCENARIO, OWN] = ["scenario", ""]; // as choices among the examples
let loading = null; // A promise of whether it could be read. Null for a scenario that has yet to be drawn.

/** Draws the scenario if that is still to do. Gives whether there is a network to solve. */
export async function finishLoading() {
  if (!loading) loadScenario();
  return Boolean(await loading);
}

export function loadExample() {
  const name = byId("example").value;
  if (name === SCENARIO) loadScenario();
  else load(name, "Reading …", (signal) => fetchJson(`page/${name}`, { signal }));
}

/** Its numbers are being typed, so it is drawn only on Generate or Solve. */
export function chooseScenario() {
  switchTo(SCENARIO);
  leaveScenarioUndrawn();
}

export function loadScenario() {
  if (!byId("scenario").reportValidity()) return chooseScenario();
  const fields = typedScenario();
  load(SCENARIO, "Generating the scenario …", async (signal) => ({
    snapshot: await post("v1/scenarios", fields, signal),
    label: `a scenario of ${fields.devices} × ${fields.nodes}, seed ${fields.seed}`,
  }));
}

export function loadFile(file) {
  const label = [...file.name].slice(0, LONGEST_FILE_LABEL).join("");
  load(OWN, "Reading …", async (signal) => {
    const request = await fetchJson("page/files/read", { method: "POST", body: file, signal }).catch((error) => {
      throw error.lines ? new UserFacingError([`${label} can't be used.`, ...error.lines]) : error;
    });
    return { label, ...request };
  });
}

/** pending: a promise of an earlier job's request. The form then shows just how that job was solved. */
export function loadJob(pending) {
  load(OWN, "Reading …", async () => {
    const request = await pending;
    return { ...request, priority: undefined, options: { ...USUAL_OPTIONS, ...request.options } };
  });
}

function switchTo(source) {
  stop("load");
  markResultAsOld();
  byId("example").value = source;
  byId("solve").disabled = false;
}

function leaveScenarioUndrawn() {
  loading = null;
  showUndrawnScenario();
}

function load(source, words, read) {
  switchTo(source);
  chooseRequest(null, words);
  loading = start("load", async (signal) => {
    const request = await read(signal).catch((error) => {
      signal.throwIfAborted();
      if (source === SCENARIO) leaveScenarioUndrawn();
      else leaveNothingToSolve();
      throw error;
    });
    signal.throwIfAborted();
    showOptions(request.options);
    chooseRequest(request);
    return true;
  });
}

function leaveNothingToSolve() {
  chooseRequest(null, "No network is chosen.");
  keepingFocus(
    () => (byId("solve").disabled = true),
    () => byId("example"),
  );
}
