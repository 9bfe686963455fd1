// Shows one job: its progress while it runs, and then its decision.

import { fetchJson, follow, post, send, UserFacingError } from "./api.js";
import { baselineBars } from "./baselines.js";
import { energyBars, latencyBars, loadBars } from "./bars.js";
import { convergenceCharts } from "./convergence.js";
import { byId, fillCard, named, note } from "./dom.js";
import { mapOf } from "./map.js";
import { subbandChart } from "./subbands.js";
import { summaryOf } from "./summary.js";

const BASELINES = ["nearest_fog", "nearest_cloud", "random_fog", "random_cloud"];
const STATUSES = { queued: "Waiting for a worker", running: "Solving", succeeded: "Solved", failed: "Failed", cancelled: "Cancelled" };
const STOPS = { time_limit: ", stopped at the time limit", stalled: ", stalled" };

export function clearResult(status) {
  for (const card of ["map", "subbands", "loads", "latencies", "energies", "convergence", "baselines"]) fillCard(card);
  for (const id of ["figures", "job-label"]) byId(id).replaceChildren();
  for (const id of ["welcome", "cancel", "download"]) byId(id).hidden = true;
  byId("summary").hidden = !status;
  byId("status").textContent = status ?? "";
}

export async function showJob(id, request, signal) {
  const points = [];
  let job;
  for await (job of follow(id, signal)) {
    signal.throwIfAborted();
    showStatus(job, request.options?.goal ?? "latency");
    if (job.progress) {
      if (job.progress.iteration < points.at(-1)?.iteration) points.length = 0; // another attempt
      points.push(job.progress);
      fillCard("convergence", convergenceCharts(points, job.progress, job.algorithm, request.snapshot));
    }
  }
  if (job.error) throw new UserFacingError([job.error.message]);
  if (job.decision) showDecision(job.decision, request.snapshot);
  return job.decision;
}

function showStatus({ status, algorithm, scheme, label, finished_at, decision }, goal) {
  const method = `${algorithm}, ${scheme.replace("_", "-")}${goal === "latency" ? "" : `, goal ${goal}`}`;
  byId("status").textContent = `${STATUSES[status]}: ${method}${STOPS[decision?.stop_reason] ?? ""}`;
  byId("job-label").replaceChildren(label ? named(label) : "");
  byId("cancel").hidden = finished_at !== null;
}

function showDecision(decision, snapshot) {
  byId("figures").replaceChildren(...summaryOf(decision, snapshot));
  fillCard("map", mapOf(decision, snapshot));
  fillCard("subbands", subbandChart(decision, snapshot));
  fillCard("latencies", latencyBars(decision, snapshot));
  fillCard("energies", energyBars(decision));
  fillCard("loads", loadBars(decision, snapshot));
  fillCard("convergence", decision.devices.length ? convergenceCharts(decision.history, decision, decision.algorithm, snapshot) : []);
  URL.revokeObjectURL(byId("download").href);
  byId("download").href = URL.createObjectURL(new Blob([JSON.stringify(decision)], { type: "application/json" }));
  byId("download").hidden = false;
}

export async function compareWithBaselines(decision, { snapshot: given, options }, signal) {
  if (decision.devices.length === 0) return;
  fillCard("baselines", [note("Solving the baselines …")]);
  const baselines = [];
  const snapshot = { ...given, devices: given.devices.map((device) => ({ ...device, local_flop_per_s: 0 })) };
  const remark = given.devices.some((device) => device.local_flop_per_s) && note("No baseline computes on a device.");
  try {
    for (const algorithm of BASELINES.filter((name) => name !== decision.algorithm)) {
      baselines.push(await solveAndForget({ snapshot, options: { scheme: decision.scheme, algorithm, seed: options?.seed } }));
      signal.throwIfAborted();
    }
    fillCard("baselines", [...baselineBars(decision, baselines, snapshot), remark]);
  } catch (error) {
    signal.throwIfAborted();
    fillCard("baselines", [note(`The baselines could not be solved. ${error.message}`)]);
  }
}

/** It isn't aborted, since the job could then not be deleted, and would crowd the list of recent ones. */
async function solveAndForget(request) {
  let job = await post("v1/jobs?wait_s=10", { ...request, label: "a baseline for the web page" });
  while (job.finished_at === null) job = await fetchJson(`v1/jobs/${job.id}?wait_s=10`);
  await send(`v1/jobs/${job.id}`, { method: "DELETE" });
  if (!job.decision) throw new UserFacingError([job.error?.message ?? "One was cancelled."]);
  return job.decision;
}
