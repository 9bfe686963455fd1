// Talks to the service. Paths are relative, so that the page works behind a proxy under any prefix.

import { keyHeaders, keyRefused } from "./key.js";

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

/** After a 401 it waits for a key, and tries again. */
export async function send(path, request = {}) {
  for (;;) {
    const headers = keyHeaders();
    const answer = await fetch(path, { ...request, headers }).catch((error) => {
      throw request.signal?.aborted ? error : new UserFacingError(["The service does not answer. Is it still running?"]);
    });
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

/** Yields the job at each change, and last when it has ended. EventSource can't send a key. */
export async function* follow(id, signal) {
  for (;;) {
    const answer = await send(`v1/jobs/${id}/events`, { signal });
    for await (const [name, data] of eventsOf(answer)) {
      if (name === "deleted") throw new UserFacingError(["The job was deleted."]);
      yield JSON.parse(data);
      if (name === "ended") return;
    }
    await new Promise((resume) => setTimeout(resume, 500));
  }
}

async function* eventsOf(answer) {
  const reader = answer.body.pipeThrough(new TextDecoderStream()).getReader();
  for (let text = ""; ; ) {
    const { value, done } = await reader.read().catch(() => ({ done: true }));
    if (done) return;
    const events = (text + value).split("\n\n");
    text = events.pop();
    for (const event of events) {
      const match = /^event: (\w+)\ndata: (.*)$/s.exec(event);
      if (match) yield match.slice(1);
    }
  }
}
