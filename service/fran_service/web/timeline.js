// Tasks that take turns, over time from now: a row for each uplink, link and processor, and a row for each task.

import { briefly, html, legend, note, visible } from "./dom.js";
import { byRank, isLate, routeOf } from "./outcomes.js";
import { framed } from "./tables.js";
import { counted, digits, duration } from "./units.js";

const STAGES = { send: "radio", forward: "fronthaul", compute: "compute" }; // with the class that colours each
const SERVERS = ["Uplinks", "Links", "Processors"];
// In lengths of the schedule. A later deadline is off the axis, or it would flatten the turns.
const FURTHEST_DEADLINE = 2;
const COLOURS = 8;
const LETTERS_ACROSS = 100; // a track, on a wide screen

const endOf = (task) => task.latency_s - task.age_s;
/** That of an overdue task is shown as now. */
const dueOf = (task) => (task.deadline_s ? Math.max(task.deadline_s - task.age_s, 0) : Infinity);
const colourOf = (task) => (isLate(task) ? "late" : `task-${task.rank % COLOURS}`);
const latest = (times) => times.reduce((a, b) => Math.max(a, b), 0);

function spanOf(tasks) {
  const end = latest(tasks.map(endOf));
  return 1.02 * (latest([end, ...tasks.map(dueOf).filter((due) => due <= FURTHEST_DEADLINE * end)]) || 1e-3);
}

/** A task has one colour, in its turns and in the mark of its deadline. */
export function serverTimeline(decision) {
  if (!decision.tasks?.length) return [];
  const [span, servers] = [spanOf(decision.tasks), serversOf(decision)];
  const rowOf = ({ name, turns, ending }) => {
    const count = counted(new Set(turns.map(([task]) => task)).size, "task");
    const bars = turns.map(([task, turn]) => {
      const isNamed = Math.min(task.id.length, 12) <= (LETTERS_ACROSS * (turn.end_s - turn.start_s)) / span;
      return owned(barOf(task, turn, colourOf(task), span, isNamed && briefly(task.id)), task);
    });
    const marks = ending.map((task) => owned(markOf(task, colourOf(task), span), task));
    return html("tr", {}, cellsOf(name, [bars, marks], count));
  };
  const tables = SERVERS.map((kind) => {
    const rows = servers.filter((server) => server.kind === kind).map(rowOf);
    return rows.length && tableOf(kind, rows, span);
  });
  const entries = [
    decision.tasks.some((task) => task.deadline_s) && ["deadline", "▽", "deadline, in its task's colour"],
    decision.tasks.some(isLate) && ["late", "■", "late"],
  ];
  return [
    legend(entries.filter(Boolean)),
    ...tables,
    note(
      "From now, if nothing more arrives. Point at a turn for its task and its times, or tap it to mark its device.",
    ),
  ];
}

/** Those that a task still needs. The nodes come first, then the cloud, and then the devices. */
function serversOf(decision) {
  const servers = new Map();
  const nodes = new Map(decision.nodes.map(({ id }, index) => [id, index]));
  const serverFor = (task, stage) => {
    const [kind, place, id] = placeOf(task, stage);
    const key = JSON.stringify([kind, place, id]);
    const order = { fog: nodes.get(id), cloud: nodes.size, device: nodes.size + 1 }[place];
    if (!servers.has(key))
      servers.set(key, { kind, order, name: id ? briefly(id) : "the cloud", turns: [], ending: [] });
    return servers.get(key);
  };
  for (const task of byRank(decision.tasks)) {
    for (const turn of task.turns) serverFor(task, turn.stage).turns.push([task, turn]);
    serverFor(task, "compute").ending.push(task);
  }
  return [...servers.values()].sort((a, b) => a.order - b.order);
}

function placeOf({ device, node, compute_at, compute_node }, stage) {
  if (stage === "send") return ["Uplinks", "device", device];
  if (stage === "forward") return ["Links", "fog", node];
  return ["Processors", compute_at, compute_at === "device" ? device : compute_node];
}

export function taskTimeline({ tasks }) {
  if (!tasks?.length) return [];
  const span = spanOf(tasks);
  const rows = byRank(tasks).map((task) => {
    const delay = { stage: "delay", start_s: task.turns.at(-1)?.end_s ?? 0, end_s: endOf(task) };
    const turns = delay.end_s - delay.start_s > 1e-6 * span ? [...task.turns, delay] : task.turns;
    const bars = turns.map((turn) => barOf(task, turn, STAGES[turn.stage] ?? "delay", span));
    const figure = `${duration(task.latency_s)}${task.deadline_s ? ` of ${duration(task.deadline_s)}` : ""}`;
    const cells = cellsOf(routeOf(task, briefly), [bars, markOf(task, "deadline", span)], figure);
    return owned(html("tr", { class: isLate(task) ? "late" : "" }, cells), task);
  });
  const entries = [
    ...Object.entries(STAGES).map(([stage, kind]) => [kind, "■", stage]),
    ["delay", "■", "fixed delays"],
    tasks.some((task) => task.deadline_s) && ["deadline", "▼", "deadline"],
    tasks.some(isLate) && ["late", "▶", "late"],
  ];
  return [
    legend(entries.filter(Boolean)),
    tableOf("Tasks by rank", rows, span),
    note("A task waits in its gaps. The figures are its latency and its deadline, which both count from its arrival."),
  ];
}

function tableOf(heading, rows, span) {
  const axis = html("div", { class: "axis" }, ticksOf(span));
  const headings = [heading, axis].map((content) => html("th", { scope: "col" }, content));
  const head = html("thead", {}, html("tr", {}, headings, html("td", {})));
  return framed(html("table", {}, head, html("tbody", {}, rows)), "bars timeline", heading);
}

function ticksOf(span) {
  const decade = 10 ** Math.floor(Math.log10(span / 4));
  const step = [1, 2, 5, 10].map((factor) => factor * decade).find((each) => span / each <= 5);
  const [unit, size] = step >= 1 ? ["s", 1] : ["ms", 1e-3];
  const times = Array.from({ length: Math.ceil((0.9 * span) / step) }, (_, index) => index * step);
  return times.map((time) => placed(html("span", {}, time ? `${digits(time / size)} ${unit}` : "now"), time, span));
}

function cellsOf(name, shapes, figure) {
  const track = html("div", { class: "track", role: "img", "aria-label": figure }, shapes);
  return [html("th", { scope: "row" }, name), html("td", {}, track), html("td", {}, figure)];
}

function barOf(task, { stage, start_s, end_s }, kind, span, label) {
  const title = `${visible(task.id)}: ${stage} from ${duration(start_s)} to ${duration(end_s)}`;
  const bar = placed(html("span", { class: kind, title }, label), start_s, span);
  bar.style.width = `${(100 * (end_s - start_s)) / span}%`;
  return bar;
}

function markOf(task, kind, span) {
  const due = dueOf(task);
  const title = `${visible(task.id)}: ${due ? `due in ${duration(due)}` : "overdue"}`;
  return due <= span ? placed(html("i", { class: kind, title }), due, span) : null;
}

function placed(element, time, span) {
  element.style.left = `${(100 * time) / span}%`;
  return element;
}

function owned(element, task) {
  element?.setAttribute("data-device", task.device);
  return element;
}
