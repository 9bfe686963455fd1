// The jobs that the page runs for its own panels. The list of recent jobs leaves them out.

import { deleteJob, follow, post, UserFacingError } from "./api.js";

const LABELS = { baseline: "a baseline for the web page", upgrade: "an upgrade tried by the web page" };
const unfinished = new Set();

// Nobody would see them any more, and so nobody could stop them.
addEventListener("pagehide", () => unfinished.forEach(deleteJob));

export const isSideJob = (job) => Object.values(LABELS).includes(job.label);

/** Gives the decision, and deletes the job. The signal stops it only once it has an id to be deleted by. */
export async function solveAside(purpose, request, signal) {
  const { id } = await post("v1/jobs", { ...request, label: LABELS[purpose] });
  let job;
  unfinished.add(id);
  try {
    for await (const state of follow(id, signal)) job = state;
  } finally {
    unfinished.delete(id);
    await deleteJob(id);
  }
  signal.throwIfAborted();
  if (!job.decision) throw new UserFacingError([job.error?.message ?? "Its job was cancelled."]);
  return job.decision;
}
