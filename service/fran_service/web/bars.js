// The charts that are tables of bars: latencies, energies and loads.

import { html, legend, named, note } from "./dom.js";
import { isLate, showsEnergy } from "./outcomes.js";
import { counted, digits, duration, energy, quantity } from "./units.js";

const PARTS = { radio: "radio", fronthaul: "fronthaul", delay: "cloud delay", compute: "compute" };
// In deadlines. A longer bar is cut, or one very late device would flatten the rest.
const LONGEST_BAR = 3;

export function latencyBars(decision, snapshot) {
  const { devices } = decision;
  if (devices.length === 0) return [];
  const hasOtherDelays = snapshot.radio?.access_delay_s || snapshot.devices.some((device) => device.return_delay_s);
  const words = hasOtherDelays ? { ...PARTS, delay: "fixed delays" } : PARTS;
  const parts = Object.keys(PARTS).filter((part) => part !== "delay" || devices.some((each) => each.latency.delay_s));
  const critical = new Set(decision.goal === "energy" ? [] : decision.bottleneck?.devices);
  const marksSome = 0 < critical.size && critical.size < devices.length;
  const rowOf = (device, trackS) => ({
    name: routeOf(device),
    parts: parts.map((part) => [part, device.latency[`${part}_s`] / trackS]),
    figure: duration(device.latency.total_s),
    details: parts.map((part) => `${words[part]} ${duration(device.latency[`${part}_s`])}`).join(", "),
    isMarked: marksSome && critical.has(device.id),
  });
  const due = devices.filter((device) => device.deadline_s);
  const others = devices.filter((device) => !device.deadline_s).sort((a, b) => b.latency.total_s - a.latency.total_s);
  const marks = [due.length && ["deadline", "┃", "deadline"], due.some(isLate) && ["late", "▶", "late"]].filter(Boolean);
  return [
    legend([...parts.map((part) => [part, "■", words[part]]), ...marks]),
    ...(due.length ? [deadlineBars(due, rowOf), note("Each bar is drawn against its own deadline.")] : []),
    due.length && others.length && note("These have no deadline:"),
    others.length && barTable(others.map((device) => rowOf(device, others[0].latency.total_s))),
    marksSome && note("Those in bold set the objective."),
  ];
}

/** Each bar is in units of its own deadline, so that tasks of 5 ms and of 100 ms are equally readable. */
function deadlineBars(devices, rowOf) {
  const used = (device) => device.latency.total_s / device.deadline_s;
  const tightestFirst = [...devices].sort((a, b) => used(b) - used(a));
  const span = Math.min(1.04 * Math.max(1, used(tightestFirst[0])), LONGEST_BAR);
  const rows = tightestFirst.map((device) => ({
    ...rowOf(device, span * device.deadline_s),
    figure: `${digits(device.latency.total_s * 1e3, 4)} of ${digits(device.deadline_s * 1e3)} ms`,
    isAlarming: isLate(device),
  }));
  const table = barTable(rows);
  table.classList.add("due");
  table.style.setProperty("--deadline", `${100 / span}%`);
  return table;
}

export function energyBars(decision) {
  if (!showsEnergy(decision)) return [];
  const dearestFirst = [...decision.devices].sort((a, b) => b.energy_j - a.energy_j);
  const rows = dearestFirst.map((device) => ({
    name: routeOf(device),
    parts: [["energy", device.energy_j / (dearestFirst[0].energy_j || 1)]],
    figure: energy(device.energy_j),
    details: `${energy(device.transmit_energy_j)} of it is radiated`,
  }));
  return [barTable(rows)];
}

export function routeOf(device) {
  const end = { fog: [], cloud: [" → cloud"], device: [" → itself"] }[device.compute_at];
  return [named(device.id), ...(device.node === null ? [] : [" → ", named(device.node)]), ...end];
}

/** A good decision fills every resource that it uses, so each bar also shows the tasks' shares. */
export function loadBars(decision, snapshot) {
  const tasksAt = new Map(decision.nodes.map(({ id }) => [id, []]));
  for (const device of decision.devices) tasksAt.get(device.node)?.push(device);
  const shares = (tasks, place, field) => tasks.filter((each) => each.compute_at === place).map((each) => each[field]);
  const inCloud = shares(decision.devices, "cloud", "compute_flop_per_s");
  const rows = [loadRow("the cloud", "compute", inCloud, snapshot.cloud?.compute_flop_per_s)];
  for (const [index, node] of snapshot.nodes.entries()) {
    const [tasks, forwarded] = [tasksAt.get(node.id), decision.nodes[index]];
    rows.push(loadRow(node.id, "compute", shares(tasks, "fog", "compute_flop_per_s"), node.compute_flop_per_s));
    const onLink = forwarded.compression ? [forwarded.fronthaul_used_bit_per_s] : shares(tasks, "cloud", "fronthaul_bit_per_s");
    rows.push(loadRow(node.id, "fronthaul", onLink, node.fronthaul_bit_per_s, forwarded.compression && "its signal"));
  }
  return rows.some(Boolean) ? [barTable(rows.filter(Boolean))] : [];
}

function loadRow(owner, kind, shares, capacity, use) {
  if (!capacity) return null;
  const [used, unit] = [shares.reduce((sum, share) => sum + share, 0), kind === "compute" ? "flop/s" : "bit/s"];
  return {
    name: [named(owner), `, ${kind}: ${use || counted(shares.length, "task")}`],
    parts: shares.map((share) => [kind, share / capacity]),
    figure: `${Math.round((100 * used) / capacity)} %`,
    details: `${quantity(used, unit)} of ${quantity(capacity, unit)}`,
  };
}

export function barTable(rows) {
  return html("div", { class: "bars", tabindex: 0 }, html("table", {}, html("tbody", {}, rows.map(barRow))));
}

function barRow({ name, parts, figure, details, isMarked, isAlarming }) {
  const pieces = parts.map(([kind, share]) => {
    const piece = html("span", { class: kind });
    piece.style.width = `${100 * share}%`;
    return piece;
  });
  const heading = html("th", { scope: "row" }, name);
  const track = html("div", { class: "track", role: "img", "aria-label": details }, pieces);
  const attributes = { class: [isMarked && "marked", isAlarming && "late"].filter(Boolean).join(" "), title: `${heading.textContent}: ${details}` };
  return html("tr", attributes, heading, html("td", {}, track), html("td", {}, figure));
}
