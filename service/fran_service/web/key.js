// Asks for the API key once the service wants one, and keeps it for this tab.

import { byId } from "./dom.js";
import { focusFirstOf } from "./focus.js";

let key = sessionStorage.getItem("key") ?? "";
let focusedBefore = null;
const waiting = [];

export const keyHeaders = () => (key ? { Authorization: `Bearer ${key}` } : {});

/** Resolves when there is another key to try than the one in these headers. */
export async function keyRefused(headers) {
  if (headers.Authorization !== keyHeaders().Authorization) return;
  if (key) showKeyError("The service does not know this key.");
  if (byId("key-form").hidden) focusedBefore = document.activeElement;
  byId("key-form").hidden = false;
  byId("key").focus();
  await new Promise((resume) => waiting.push(resume));
}

function showKeyError(words) {
  byId("key-note").textContent = words;
  byId("key-note").classList.add("warning");
}

byId("key-form").addEventListener("submit", (event) => {
  event.preventDefault();
  const typed = byId("key").value.trim();
  if (!/^[!-~]+$/.test(typed)) return showKeyError("A key has only printable ASCII characters, and no spaces.");
  key = typed;
  sessionStorage.setItem("key", key);
  byId("key").value = "";
  byId("key-form").hidden = true;
  focusFirstOf(focusedBefore, byId("example"));
  for (const resume of waiting.splice(0)) resume();
});
