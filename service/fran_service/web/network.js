// Where the network to solve comes from: an example, a scenario, a file or an earlier job.

import { start, stop } from "./actions.js";
import { fetchJson, post } from "./api.js";
import { byId } from "./dom.js";
import { keepingFocus } from "./focus.js";
import { chooseRequest, chooseTypedScenario, showOptions, typedScenario } from "./form.js";
import { markResultAsOld } from "./result.js";

const LONGEST_FILE_LABEL = 60;
const [SCENARIO, OWN] = ["scenario", ""]; // as choices among the examples
let loading = null; // It gives the request. Null for a scenario that has yet to be drawn.

/** Whether there is one, once it has been read or drawn. */
export async function isNetworkReady() {
  if (!loading) loadScenario();
  return Boolean(await loading);
}

export function loadExample() {
  const name = byId("example").value;
  if (name === SCENARIO) loadScenario();
  else load(name, (signal) => fetchJson(`page/${name}`, { signal }));
}

export function useTypedScenario() {
  switchTo(SCENARIO);
  awaitTypedScenario();
}

/** Solve will draw it. */
function awaitTypedScenario() {
  loading = null;
  chooseTypedScenario();
}

export function loadScenario() {
  if (!byId("scenario").reportValidity()) return useTypedScenario();
  const fields = typedScenario();
  load(SCENARIO, async (signal) => ({
    snapshot: await post("v1/scenarios", fields, signal),
    label: `a scenario of ${fields.devices} × ${fields.nodes}, seed ${fields.seed}`,
  }));
}

export function loadFile(file) {
  load(OWN, async (signal) => {
    const request = await fetchJson("page/files/read", { method: "POST", body: file, signal });
    return { label: [...file.name].slice(0, LONGEST_FILE_LABEL).join(""), ...request };
  });
}

/** That of the job whose result is shown. */
export function useRequest(request) {
  stop("load");
  [byId("example").value, byId("solve").disabled, loading] = [OWN, false, request];
  chooseRequest({ ...request, priority: undefined });
  showOptions(request.options);
}

function switchTo(source) {
  stop("load");
  markResultAsOld();
  [byId("example").value, byId("solve").disabled] = [source, false];
}

function load(source, read) {
  switchTo(source);
  chooseRequest(null);
  loading = start("load", async (signal) => {
    const request = await read(signal).catch((error) => {
      signal.throwIfAborted();
      if (source === SCENARIO) awaitTypedScenario();
      else keepingFocus(() => (byId("solve").disabled = true), () => byId("example"));
      throw error;
    });
    if (request.options) showOptions(request.options);
    chooseRequest(request);
    return request;
  });
}
