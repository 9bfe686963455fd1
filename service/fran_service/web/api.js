// Talks to the service. Paths are relative, so that the page works behind a proxy under any prefix.

import { keyHeaders, keyRefused } from "./key.js";

const RECONNECT_MS = 1000;
// The service sends something at least every 15 s.
const LONGEST_SILENCE_MS = 35_000;
// The header Date has only whole seconds, so a smaller difference says nothing.
const LEAST_CLOCK_DIFFERENCE_MS = 2000;
let clockDifferenceMs = 0;

export const pause = (milliseconds) => new Promise((resume) => setTimeout(resume, milliseconds));

/** The time by the service's clock, in ms. */
export const serviceTime = () =>
  Date.now() + (Math.abs(clockDifferenceMs) > LEAST_CLOCK_DIFFERENCE_MS ? clockDifferenceMs : 0);

/** An error whose lines are fit to show. */
export class UserFacingError extends Error {
  constructor(lines, status) {
    super(lines.join("\n"));
    Object.assign(this, { lines, status });
  }
}

export async function fetchJson(path, request) {
  return (await send(path, request)).json();
}

export const post = (path, body, signal) => fetchJson(path, { method: "POST", body: JSON.stringify(body), signal });

/** One that is gone already is no error. The request outlives the page. */
export async function deleteJob(id) {
  await send(`v1/jobs/${id}`, { method: "DELETE", keepalive: true }).catch((error) => {
    if (error.status !== 404) throw error;
  });
}

/** After a 401 it waits for a key, and tries again. */
async function send(path, request = {}) {
  for (;;) {
    const headers = keyHeaders();
    const answer = await fetch(path, { ...request, headers }).catch((error) => {
      throw request.signal?.aborted
        ? error
        : new UserFacingError(["The service does not answer. Is it still running?"]);
    });
    clockDifferenceMs = Date.parse(answer.headers.get("Date")) - Date.now();
    if (answer.ok) return answer;
    if (answer.status !== 401) throw await errorOf(answer);
    await keyRefused(headers);
  }
}

async function errorOf(answer) {
  const problem = await answer.json().catch(() => ({}));
  const lines = problem.errors?.map(({ pointer, detail }) => (pointer ? `${pointer}: ${detail}` : detail));
  return new UserFacingError(lines ?? [problem.detail ?? `The service answered ${answer.status}.`], answer.status);
}

/** Yields the job at each change, null whenever it can't be reached, and last the job when it has ended. */
export async function* follow(id, signal) {
  for (;;) {
    try {
      for await (const [name, data] of eventsOf(await send(`v1/jobs/${id}/events`, { signal }))) {
        signal.throwIfAborted();
        if (name === "deleted") throw goneError();
        yield JSON.parse(data);
        if (name === "ended") return;
      }
    } catch (error) {
      if (!isPassing(error)) throw error.status === 404 ? goneError() : error;
    }
    signal.throwIfAborted();
    yield null;
    await pause(RECONNECT_MS);
  }
}

const goneError = () =>
  new UserFacingError(["The job is gone: it was deleted, has expired, or was lost in a restart."], 404);

const isPassing = (error) =>
  error instanceof UserFacingError && (!error.status || error.status === 429 || error.status >= 500);

/** EventSource can't send a key. It ends with its connection, or when that has been silent for too long. */
async function* eventsOf(answer) {
  const reader = answer.body.pipeThrough(new TextDecoderStream()).getReader();
  for (let text = ""; ;) {
    const silence = setTimeout(() => reader.cancel(), LONGEST_SILENCE_MS);
    const { value, done } = await reader.read().catch(() => ({ done: true }));
    clearTimeout(silence);
    if (done) return;
    const events = (text + value).split("\n\n");
    text = events.pop();
    for (const event of events) {
      const match = /^event: (\w+)\ndata: (.*)$/s.exec(event);
      if (match) yield match.slice(1);
    }
  }
}
