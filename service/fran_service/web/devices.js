// The tables of all devices, tasks and grants, which sort by any of their columns.

import { button, html, named } from "./dom.js";
import { isLate, isTurnedAway, ownerOf, showsEnergy, unservedOf } from "./outcomes.js";
import { fold, framed } from "./tables.js";
import { dbm, digits, duration, energy, quantity } from "./units.js";

const byText = new Intl.Collator("en", { numeric: true }).compare;
const timeOf = (part) => ({ value: (device) => device.latency?.[part], format: duration });
const nameIn = (field) => ({ value: (row) => row[field], format: named, isText: true });
const COLUMNS = {
  Device: nameIn("id"),
  Node: nameIn("node"),
  "Runs in": { value: (device) => device.compute_at ?? fateOf(device), format: String, isText: true },
  Latency: timeOf("total_s"),
  Deadline: { value: (device) => device.deadline_s, format: duration },
  Radio: timeOf("radio_s"),
  Fronthaul: { value: (device) => device.latency?.fronthaul_s || null, format: duration },
  Compute: timeOf("compute_s"),
  SINR: { value: (device) => device.sinr_db, format: (decibels) => `${digits(decibels)} dB` },
  Rate: { value: (device) => device.rate_bit_per_s || null, format: (rate) => quantity(rate, "bit/s") },
  Power: { value: (device) => device.command_power_w || null, format: (watts) => `${dbm(watts)} dBm` },
  Energy: { value: (device) => device.energy_j, format: energy },
};
const turnsOf = (stage) => ({
  value: ({ turns = [] }) =>
    turns.filter((turn) => turn.stage === stage).reduce((sum, turn) => sum + turn.end_s - turn.start_s, 0) || null,
  format: duration,
});
const TASK_COLUMNS = {
  Task: nameIn("id"),
  Device: nameIn("device"),
  Rank: { value: (task) => task.rank, format: String },
  Node: COLUMNS.Node,
  "Runs in": { value: (task) => task.compute_node ?? COLUMNS["Runs in"].value(task), format: named, isText: true },
  Age: { value: (task) => task.age_s, format: duration },
  Send: turnsOf("send"),
  Forward: turnsOf("forward"),
  Compute: turnsOf("compute"),
  Latency: { value: (task) => task.latency_s, format: duration },
  Deadline: COLUMNS.Deadline,
  Met: { value: (task) => task.deadline_s && (isLate(task) ? "NO" : "yes"), format: String, isText: true },
  Energy: COLUMNS.Energy,
};

const fateOf = ({ reason }) => (isTurnedAway(reason) ? "turned away" : "unserved");
const isAbsent = (value) => value === null || value === undefined;

export const deviceTable = (decision) =>
  decision.tasks ? [] : tableOf([...decision.devices, ...decision.unserved], COLUMNS, decision, "All devices");

export const taskTable = (decision, snapshot) =>
  decision.tasks
    ? tableOf([...decision.tasks, ...unservedOf(decision, snapshot)], TASK_COLUMNS, decision, "All tasks")
    : [];

export function grantTable(decision, snapshot) {
  const attached = new Map(snapshot.devices.map(({ id, node }) => [id, node]));
  const left = ({ id, node }) => (attached.get(id) === node ? null : attached.get(id));
  const { Device, Node, SINR, Rate, Power } = COLUMNS;
  const columns = { Device, Node, "Handover from": { ...Node, value: left }, SINR, Rate, Power };
  return tableOf(decision.grants ?? [], columns, decision, "All grants");
}

/** A column that is empty for every entry is left out. */
function tableOf(entries, offered, decision, label) {
  if (entries.length === 0) return [];
  const columns = Object.entries(offered).filter(
    ([name, { value }]) => (name !== "Energy" || showsEnergy(decision)) && !entries.map(value).every(isAbsent),
  );
  const rows = new Map(entries.map((entry) => [entry, rowOf(entry, columns)]));
  const body = html("tbody", {}, [...rows.values()]);
  const headings = columns.map(([name, column]) => {
    const heading = html(
      "th",
      { scope: "col", class: column.isText ? "text" : "" },
      button({ class: "quiet" }, name, () => {
        const order = nextOrder(heading, column);
        for (const other of headings) other.ariaSort = other === heading ? order : null;
        for (const entry of sorted(entries, column, order)) body.append(rows.get(entry));
        fold(table);
      }),
    );
    return heading;
  });
  const table = html("table", {}, html("thead", {}, html("tr", {}, headings)), body);
  return [framed(table, "figures", label)];
}

function rowOf(entry, columns) {
  const cells = columns.map(([, { value, format, isText }], index) => {
    const attributes = { class: isText ? "text" : "", ...(index === 0 && { scope: "row" }) };
    return html(index === 0 ? "th" : "td", attributes, isAbsent(value(entry)) ? "–" : format(value(entry)));
  });
  return html("tr", { "data-device": ownerOf(entry) }, cells);
}

/** Text begins at A, and figures at the largest. */
function nextOrder({ ariaSort }, { isText }) {
  return (ariaSort ? ariaSort === "descending" : isText) ? "ascending" : "descending";
}

/** Those without a value come last in either order. */
function sorted(entries, { value, isText }, order) {
  const compare = isText ? byText : (a, b) => a - b;
  const sign = order === "ascending" ? 1 : -1;
  const known = entries.filter((entry) => !isAbsent(value(entry))).sort((a, b) => sign * compare(value(a), value(b)));
  return [...known, ...entries.filter((entry) => isAbsent(value(entry)))];
}
