// The network that is chosen, and the options for solving it.

import { byId, named } from "./dom.js";
import { nounOf, workOf } from "./outcomes.js";
import { counted } from "./units.js";

export const USUAL_OPTIONS = { scheme: "non_cooperative", algorithm: "fast", goal: "latency", effort: 1 };
const WITH_GOALS = ["fast", "usual"];
const MOST_LINKS_PER_DEVICE = 10;
let wantedGoal = USUAL_OPTIONS.goal; // It comes back whenever it is possible.
let chosen = null;
let hasDeadlines = null; // Null while it isn't known.

/** While one is being read, or if it couldn't be, there is none, and the words say why. */
export function chooseRequest(request, words) {
  chosen = request;
  hasDeadlines = request && workOf(request.snapshot).every((each) => each.deadline_s);
  offerOptions();
  if (!request) return byId("network").replaceChildren(words);
  const { devices, nodes, radio, tasks } = request.snapshot;
  const band = radio?.subbands > 1 ? `, ${radio.subbands} subbands` : "";
  const work = tasks ? `${counted(tasks.length, "task")}, ` : "";
  const size = `${work}${counted(devices.length, "device")}, ${counted(nodes.length, "node")}${band}`;
  byId("network").replaceChildren(size, ...(request.label ? [": ", named(request.label)] : []));
}

export function showUndrawnScenario() {
  chosen = null;
  hasDeadlines = typedDeadlines().length > 0;
  offerOptions();
  byId("network").textContent = "Solve will generate the scenario with these numbers.";
}

/** One deadline is for every device, and two are the range to draw from. */
export function typedScenario() {
  const fields = Object.fromEntries([...new FormData(byId("scenario"))].map(([name, text]) => [name, Number(text)]));
  const ends = typedDeadlines();
  return {
    ...fields,
    ...(ends.length === 2 ? { deadline_range_s: ends } : { deadline_s: ends[0] }),
    links_per_device: MOST_LINKS_PER_DEVICE,
  };
}

function typedDeadlines() {
  return ["deadline", "longest-deadline"]
    .map((id) => byId(id).valueAsNumber / 1e3)
    .filter(Number.isFinite)
    .sort((a, b) => a - b);
}

/** Those that are absent stay as they are. */
export function showOptions(options = {}) {
  for (const id of Object.keys(USUAL_OPTIONS)) byId(id).value = options[id] ?? byId(id).value;
  wantedGoal = options.goal ?? wantedGoal;
}

export function requestToSolve() {
  const { priority, start_within_s, warm_start_job, ...carried } = carriedFields();
  const algorithm = byId("algorithm").value;
  const goal = WITH_GOALS.includes(algorithm) && { goal: byId("goal").value };
  const effort = algorithm === "fast" && { effort: byId("effort").valueAsNumber };
  const options = { scheme: byId("scheme").value, algorithm, ...goal, ...effort, ...carried };
  return { snapshot: chosen.snapshot, label: chosen.label, options, priority, start_within_s, warm_start_job };
}

/** What a file or an earlier job has and the form lacks, as far as it applies to the algorithm. */
function carriedFields() {
  const { priority, start_within_s, warm_start_job, options = {} } = chosen ?? {};
  const { seed, time_limit_s, straggler_slack, inexact_mm } = options;
  const own = { fast: { straggler_slack, warm_start_job }, inexact_mm: { inexact_mm } }[byId("algorithm").value];
  return { priority, start_within_s, seed, time_limit_s, ...own };
}

/** If it was chosen, the usual one takes its place. */
function withhold(id, value, isWithheld) {
  [...byId(id).options].find((option) => option.value === value).disabled = isWithheld;
  if (isWithheld && byId(id).value === value) byId(id).value = USUAL_OPTIONS[id];
}

function offerOptions() {
  const hasTasks = Boolean(chosen?.snapshot.tasks);
  withhold("algorithm", "inexact_mm", hasTasks);
  withhold("scheme", "cooperative", hasTasks);
  byId("effort").disabled = byId("algorithm").value !== "fast";
  const carried = Object.entries(carriedFields()).filter(([, value]) => value !== undefined);
  const listed = carried.map(([name, value]) => `${name} ${JSON.stringify(value)}`).join(", ");
  byId("carried").replaceChildren(...(listed ? ["Also sent, as the request has them: ", named(listed)] : []));
  if (hasDeadlines === null) return; // The goal waits for the network that is being read.
  const [goal, { goals, why = "" }] = [byId("goal"), possibleGoals()];
  for (const option of goal.options) option.disabled = !goals.includes(option.value);
  goal.value = goals.includes(wantedGoal) ? wantedGoal : goals.at(-1);
  goal.disabled = goals.length === 1;
  byId("goal-note").textContent = why;
}

function possibleGoals() {
  if (!WITH_GOALS.includes(byId("algorithm").value))
    return { goals: ["latency"], why: "The other goals need the algorithm fast or usual." };
  const noun = nounOf(chosen?.snapshot ?? {});
  if (!hasDeadlines) return { goals: ["latency"], why: `The other goals need a deadline for every ${noun}.` };
  if (byId("scheme").value === "cooperative") {
    return { goals: ["latency", "deadlines"], why: "The least energy needs the non-cooperative scheme." };
  }
  return { goals: ["latency", "deadlines", "energy"] };
}

byId("goal").addEventListener("change", ({ target }) => (wantedGoal = target.value));
for (const id of ["algorithm", "scheme"]) byId(id).addEventListener("change", offerOptions);
offerOptions();
