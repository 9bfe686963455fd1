// What each control does.

import { fetchJson, post, UserFacingError } from "./api.js";
import { byId, html, visible } from "./dom.js";
import { chooseRequest, requestToSolve, showOptions } from "./form.js";
import { listRecentJobs } from "./recent.js";
import { clearResult, compareWithBaselines, showJob } from "./result.js";

const REFRESH_MS = 5000;
const MOST_LINKS_PER_DEVICE = 10;
const LONGEST_FILE_LABEL = 60;
const underWay = new Map();
let jobId = null;

/** Runs an action in place of the last one of its kind, and shows what goes wrong. */
async function start(kind, action) {
  underWay.get(kind)?.abort();
  const { signal } = underWay.set(kind, new AbortController()).get(kind);
  byId("error").hidden = true;
  try {
    await action(signal);
  } catch (error) {
    if (signal.aborted) return;
    const lines = error instanceof UserFacingError ? error.lines : [`The page failed: ${error.message}`];
    byId("error").replaceChildren(...lines.map((line) => html("p", {}, visible(line))));
    byId("error").hidden = false;
    byId("error").scrollIntoView({ block: "nearest" });
  }
}

function load(example, read) {
  byId("example").value = example;
  chooseRequest(null);
  start("load", async (signal) => {
    const request = await read(signal);
    if (request.options) showOptions(request.options);
    chooseRequest(request);
  });
}

function loadExample() {
  const name = byId("example").value;
  load(name, (signal) => fetchJson(`page/${name}`, { signal }));
}

function loadScenario() {
  const fields = Object.fromEntries([...new FormData(byId("scenario"))].map(([name, text]) => [name, Number(text)]));
  load("", async (signal) => ({
    snapshot: await post("v1/scenarios", { ...fields, ...scenarioDeadlines(), links_per_device: MOST_LINKS_PER_DEVICE }, signal),
    label: `a scenario of ${fields.devices} × ${fields.nodes}, seed ${fields.seed}`,
  }));
}

/** One deadline is for every device, and two are the range to draw from. */
function scenarioDeadlines() {
  const ends = ["deadline", "longest-deadline"].map((id) => byId(id).valueAsNumber / 1e3).filter(Number.isFinite);
  return ends.length === 2 ? { deadline_range_s: ends.sort((a, b) => a - b) } : { deadline_s: ends[0] };
}

function loadFile(file) {
  load("", async (signal) => {
    const request = await fetchJson("page/files/read", { method: "POST", body: file, signal });
    return { label: [...file.name].slice(0, LONGEST_FILE_LABEL).join(""), ...request };
  });
}

function solve() {
  const request = requestToSolve();
  watch("Sending …", async (signal) => [(await post("v1/jobs", request, signal)).id, request]);
}

function open(id) {
  watch("Opening …", async (signal) => {
    const request = await fetchJson(`v1/jobs/${id}/request?defaults=false`, { signal });
    underWay.get("load")?.abort();
    byId("example").value = "";
    chooseRequest({ ...request, priority: undefined });
    showOptions(request.options);
    return [id, request];
  });
}

/** begin: gives a job's id and its request. */
function watch(status, begin) {
  start("job", async (signal) => {
    clearResult(status);
    byId("summary").scrollIntoView({ block: "nearest" });
    let request;
    try {
      [jobId, request] = await begin(signal);
    } catch (error) {
      if (!signal.aborted) clearResult();
      throw error;
    }
    refresh();
    try {
      const decision = await showJob(jobId, request, signal);
      if (decision) await compareWithBaselines(decision, request, signal);
    } finally {
      refresh();
    }
  });
}

const refresh = () => listRecentJobs(jobId, open);

function on(target, name, action) {
  target.addEventListener(name, (event) => {
    event.preventDefault();
    action(event);
  });
}

on(byId("example"), "change", loadExample);
on(byId("scenario"), "submit", loadScenario);
on(byId("options"), "submit", solve);
on(byId("cancel"), "click", () => start("cancel", () => post(`v1/jobs/${jobId}/cancel`)));
on(byId("file"), "change", ({ target }) => {
  if (target.files.length) loadFile(target.files[0]);
  target.value = ""; // so that the same file can be chosen again, once it is corrected
});
on(document, "dragover", () => document.body.classList.add("dragging"));
on(document, "dragleave", () => document.body.classList.remove("dragging"));
on(document, "drop", ({ dataTransfer }) => {
  document.body.classList.remove("dragging");
  if (dataTransfer.files.length) loadFile(dataTransfer.files[0]);
});

byId("example").selectedIndex = 0;
loadExample();
for (;;) {
  if (!document.hidden) await refresh();
  await new Promise((resume) => setTimeout(resume, REFRESH_MS));
}
