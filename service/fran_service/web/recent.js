// The list of recent jobs.

import { fetchJson } from "./api.js";
import { byId, html, named } from "./dom.js";

const COUNT = 8;
let drawn = "";
let turn = 0;

/** open: called with the id of a job that is clicked. */
export async function listRecentJobs(currentId, open) {
  const ownTurn = ++turn;
  const { jobs, error } = await fetchJson(`v1/jobs?limit=${COUNT}`).catch((error) => ({ error }));
  if (ownTurn !== turn) return;
  byId("jobs-note").textContent = error?.message ?? (jobs.length ? "" : "None yet.");
  const state = JSON.stringify([currentId, jobs?.map((job) => [job.id, job.status])]);
  if (error || state === drawn) return; // Drawing it again would take the keyboard's focus away.
  drawn = state;
  byId("jobs").replaceChildren(...jobs.map((job) => entryOf(job, job.id === currentId, open)));
}

function entryOf(job, isCurrent, open) {
  const facts = `${new Date(job.created_at).toLocaleTimeString()} · ${job.algorithm} · ${job.status}`;
  const title = html("span", {}, named(job.label || job.id));
  const button = html("button", { "aria-current": isCurrent }, title, html("span", { class: "note" }, facts));
  button.addEventListener("click", () => open(job.id));
  return html("li", {}, button);
}
