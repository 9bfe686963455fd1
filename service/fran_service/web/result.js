// Shows one job: its progress while it runs, and then its decision.

import { follow, UserFacingError } from "./api.js";
import { energyBars, latencyBars, loadBars } from "./bars.js";
import { convergenceCharts } from "./convergence.js";
import { deviceTable, grantTable, taskTable } from "./devices.js";
import { byId, fillCard } from "./dom.js";
import { keepingFocus } from "./focus.js";
import { mapOf } from "./map.js";
import { workOf } from "./outcomes.js";
import { pick } from "./picking.js";
import { showStatus, showStatusOf } from "./status.js";
import { subbandChart } from "./subbands.js";
import { summaryOf } from "./summary.js";
import { serverTimeline, taskTimeline } from "./timeline.js";
import { upgradeAdvice } from "./upgrade.js";

const PANELS = {
  timeline: serverTimeline,
  turns: taskTimeline,
  map: mapOf,
  subbands: subbandChart,
  latencies: latencyBars,
  energies: energyBars,
  loads: loadBars,
  devices: deviceTable,
  tasks: taskTable,
  grants: grantTable,
};

/** Without a status, the page is as it began. */
export function clearResult(status = "") {
  keepingFocus(
    () => {
      for (const card of [...Object.keys(PANELS), "upgrade", "convergence", "baselines"]) fillCard(card);
      for (const id of ["figures", "job-label"]) byId(id).replaceChildren();
      for (const id of ["outdated", "download"]) byId(id).hidden = true;
      byId("welcome").hidden = Boolean(status);
      byId("summary").hidden = !status;
    },
    () => byId(status ? "status" : "solve"),
  );
  showStatus(status);
  pick(null);
}

export function markResultAsOld() {
  byId("outdated").hidden = false;
}

/** If it has to scroll, the focus comes along. */
export function revealResult() {
  const { top } = byId("summary").getBoundingClientRect();
  if (top >= 0 && top < innerHeight / 2) return;
  byId("summary").scrollIntoView();
  byId("status").focus({ preventScroll: true });
}

/** Gives its decision, if it ends with one. */
export async function showJob(id, request, signal) {
  const points = [];
  let job;
  for await (job of follow(id, signal)) {
    if (job) showStatusOf(job, request.options?.goal);
    else showStatus("The service does not answer. Reconnecting …");
    if (job?.progress) {
      if (job.progress.iteration < points.at(-1)?.iteration) points.length = 0; // another attempt
      points.push(job.progress);
      fillCard("convergence", convergenceCharts(points, job.progress, job.algorithm, request.snapshot));
    }
  }
  if (job.error) throw new UserFacingError([job.error.message]);
  if (job.decision) showDecision(job, request, signal);
  return job.decision;
}

function showDecision(job, request, signal) {
  const { decision } = job;
  const { snapshot } = request;
  byId("figures").replaceChildren(...summaryOf(decision, snapshot));
  fillCard("upgrade", upgradeAdvice(job, request, signal));
  for (const [card, contentOf] of Object.entries(PANELS)) fillCard(card, contentOf(decision, snapshot));
  fillCard(
    "convergence",
    workOf(decision).length ? convergenceCharts(decision.history, decision, decision.algorithm, snapshot) : [],
  );
  const link = byId("download");
  URL.revokeObjectURL(link.href);
  const href = URL.createObjectURL(new Blob([JSON.stringify(decision)], { type: "application/json" }));
  Object.assign(link, { href, download: `decision-${job.id}.json`, hidden: false });
}
