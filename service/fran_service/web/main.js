// What each control does.

import { hideError, start, stop } from "./actions.js";
import { deleteJob, fetchJson, pause, post } from "./api.js";
import { compareWithBaselines } from "./baselines.js";
import { byId } from "./dom.js";
import { requestToSolve } from "./form.js";
import { chooseScenario, finishLoading, loadExample, loadFile, loadJob, loadScenario } from "./network.js";
import { listRecentJobs, turnPage, turnToNewest } from "./recent.js";
import { clearResult, revealResult, showJob } from "./result.js";

const REFRESH_MS = 5000;
// A job can end between the two clicks of a double click.
const DOUBLE_CLICK_MS = 800;
let jobId = null;
let underWay = null; // the request of the job that is watched, which Solve would only repeat

async function solve() {
  if (!(await finishLoading())) return;
  const request = requestToSolve();
  const isRepeat =
    request.snapshot === underWay?.snapshot && JSON.stringify(request.options) === JSON.stringify(underWay.options);
  if (isRepeat) return revealResult();
  turnToNewest();
  const watching = watch("Sending …", async (signal) => [(await post("v1/jobs", request, signal)).id, request]);
  noteUnderWay(request, Promise.all([watching, pause(DOUBLE_CLICK_MS)]));
}

async function open(id) {
  const pending = fetchJson(`v1/jobs/${id}/request?defaults=false`);
  loadJob(pending);
  const watching = watch("Opening …", async () => [id, await pending]);
  if (await finishLoading()) noteUnderWay(requestToSolve(), watching);
}

async function noteUnderWay(request, until) {
  underWay = request;
  await until;
  if (underWay === request) underWay = null;
}

/** begin: gives a job's id and its request. */
function watch(status, begin) {
  return start("job", async (signal) => {
    clearResult(status);
    revealResult();
    let request;
    jobId = null;
    try {
      const begun = await begin(signal);
      signal.throwIfAborted();
      [jobId, request] = begun;
      refresh();
      const decision = await showJob(jobId, request, signal);
      refresh();
      if (decision) await compareWithBaselines(decision, request, signal);
    } catch (error) {
      if (!signal.aborted && (!request || error.status === 404)) clearResult();
      refresh();
      throw error;
    }
  });
}

function remove(id) {
  start(`delete ${id}`, async () => {
    await deleteJob(id);
    if (id === jobId) {
      stop("job");
      clearResult();
      hideError(); // The job's own events may have told of it first.
    }
    await refresh();
  });
}

function turn(step) {
  turnPage(step);
  refresh();
}

const refresh = () => listRecentJobs(jobId, { open, remove });

function on(target, name, action) {
  target.addEventListener(name, (event) => {
    event.preventDefault();
    action(event);
  });
}

on(byId("example"), "change", loadExample);
on(byId("scenario"), "input", chooseScenario);
on(byId("scenario"), "submit", loadScenario);
on(byId("options"), "submit", solve);
on(byId("cancel"), "click", () => start("cancel", () => post(`v1/jobs/${jobId}/cancel`)));
on(byId("newer"), "click", () => turn(-1));
on(byId("older"), "click", () => turn(1));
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
  await pause(REFRESH_MS);
}
