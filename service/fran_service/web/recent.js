// The list of recent jobs, a page at a time.

import { fetchJson } from "./api.js";
import { button, byId, html, named, visible } from "./dom.js";
import { keepingFocus } from "./focus.js";
import { isSideJob } from "./side_jobs.js";

const COUNT = 8;
const cursors = [""]; // of each page up to the one that is shown
let nextCursor = null;
let drawn = "";
let listings = 0;

/** A step of 1 is to older jobs, and -1 to newer ones. */
export function turnPage(step) {
  if (step > 0 && nextCursor) cursors.push(nextCursor);
  if (step < 0 && cursors.length > 1) cursors.pop();
  nextCursor = null;
}

export function turnToNewest() {
  cursors.length = 1;
}

/** actions: open and remove, each called with a job's id. */
export async function listRecentJobs(currentId, actions) {
  const listing = ++listings;
  const { jobs, cursor, error } = await pageAt(cursors.at(-1)).catch((error) => ({ error }));
  if (listing !== listings) return; // A later one is on its way.
  if (jobs?.length === 0 && cursors.length > 1) {
    turnPage(-1);
    return listRecentJobs(currentId, actions);
  }
  byId("jobs-note").textContent = error?.message ?? (jobs.length ? "" : "None yet.");
  if (error) return;
  nextCursor = cursor;
  const state = JSON.stringify([currentId, cursors, cursor, jobs.map((job) => [job.id, job.status])]);
  if (state !== drawn) draw(jobs.map((job) => entryOf(job, job.id === currentId, actions)));
  drawn = state;
}

/** It asks again until the page is full, since side jobs don't count. */
async function pageAt(cursor) {
  const jobs = [];
  while (jobs.length < COUNT && cursor !== null) {
    const page = await fetchJson(`v1/jobs?limit=${COUNT - jobs.length}&cursor=${cursor}`);
    jobs.push(...page.jobs.filter((job) => !isSideJob(job)));
    cursor = page.next_cursor;
  }
  return { jobs, cursor };
}

function draw(entries) {
  const place = [...byId("jobs").children].findIndex((entry) => entry.contains(document.activeElement));
  keepingFocus(
    () => {
      byId("jobs").replaceChildren(...entries);
      [byId("newer").disabled, byId("older").disabled] = [cursors.length === 1, !nextCursor];
      byId("pages").hidden = cursors.length === 1 && !nextCursor;
    },
    () => (entries[Math.max(place, 0)] ?? entries.at(-1))?.firstChild ?? byId("recent"),
  );
}

function entryOf({ id, label, created_at, algorithm, status }, isCurrent, { open, remove }) {
  const facts = `${new Date(created_at).toLocaleTimeString()} · ${algorithm} · ${status}`;
  const lines = [html("span", {}, named(label || id)), html("span", { class: "note" }, facts)];
  const removal = {
    id: `delete-${id}`,
    class: "delete",
    title: "Delete",
    "aria-label": `Delete ${visible(label || id)}`,
  };
  return html(
    "li",
    {},
    button({ id: `open-${id}`, class: "open", "aria-current": isCurrent }, lines, () => open(id)),
    // By the second click of a double click, the next job may have moved under the pointer.
    button(removal, "✕", ({ detail: clicks }) => clicks <= 1 && remove(id)),
  );
}
