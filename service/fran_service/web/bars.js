// The charts that are tables of bars: latencies, energies and loads.

import { briefly, html, legend, note } from "./dom.js";
import { isLate, ownerOf, routeOf, showsEnergy, workOf } from "./outcomes.js";
import { framed } from "./tables.js";
import { counted, duration, energy, quantity } from "./units.js";

const PARTS = { radio: "radio", fronthaul: "fronthaul", delay: "cloud delay", compute: "compute" };
// In deadlines. A longer bar is cut, or one very late device would flatten the rest.
const LONGEST_BAR = 3;
// Of a track. A line beside a thinner part would hide it.
const THINNEST_RULED = 0.02;

export function latencyBars(decision, snapshot) {
  const { devices } = decision;
  if (devices.length === 0) return [];
  const hasOtherDelays = snapshot.radio?.access_delay_s || snapshot.devices.some((device) => device.return_delay_s);
  const words = hasOtherDelays ? { ...PARTS, delay: "fixed delays" } : PARTS;
  const parts = Object.keys(PARTS).filter((part) => part !== "delay" || devices.some((each) => each.latency.delay_s));
  const critical = new Set(decision.goal === "energy" ? [] : decision.bottleneck?.devices);
  const marksSome = 0 < critical.size && critical.size < devices.length;
  const rowOf = (device, trackS) => ({
    device,
    parts: parts.map((part) => [part, device.latency[`${part}_s`] / trackS]),
    figure: duration(device.latency.total_s),
    details: parts.map((part) => `${words[part]} ${duration(device.latency[`${part}_s`])}`).join(", "),
    isMarked: marksSome && critical.has(device.id),
  });
  const due = devices.filter((device) => device.deadline_s);
  const others = devices.filter((device) => !device.deadline_s).sort((a, b) => b.latency.total_s - a.latency.total_s);
  const marks = [due.length && ["deadline", "┃", "deadline"], due.some(isLate) && ["late", "▶", "late"]].filter(
    Boolean,
  );
  return [
    legend([...parts.map((part) => [part, "■", words[part]]), ...marks]),
    ...(due.length ? [deadlineBars(due, rowOf), note("Each bar is drawn against its own deadline.")] : []),
    due.length && others.length && note("These have no deadline:"),
    others.length &&
      barTable(
        others.map((device) => rowOf(device, others[0].latency.total_s)),
        "Latencies",
      ),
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
    figure: `${duration(device.latency.total_s)} of ${duration(device.deadline_s)}`,
    isAlarming: isLate(device),
  }));
  const table = barTable(rows, "Latencies against deadlines");
  table.classList.add("due");
  table.style.setProperty("--deadline", `${100 / span}%`);
  return table;
}

export function energyBars(decision) {
  if (!showsEnergy(decision) || (decision.tasks && decision.goal !== "energy")) return [];
  const dearestFirst = [...workOf(decision)].sort((a, b) => b.energy_j - a.energy_j);
  const rows = dearestFirst.map((device) => ({
    device,
    parts: [["energy", device.energy_j / (dearestFirst[0].energy_j || 1)]],
    figure: energy(device.energy_j),
    details: decision.tasks ? "spent from now on" : `${energy(device.transmit_energy_j)} of it is radiated`,
  }));
  return [barTable(rows, "Energies")];
}

/** A good decision fills every resource that it uses, so each bar also shows the tasks' shares. */
export function loadBars(decision, snapshot) {
  if (decision.tasks) return []; // Each has the whole of a resource in its turn, as the timeline shows.
  const tasksAt = new Map(decision.nodes.map(({ id }) => [id, []]));
  for (const device of decision.devices) tasksAt.get(device.node)?.push(device);
  const shares = (tasks, place, field) =>
    tasks.filter((each) => each.compute_at === place).map((each) => [each[field], each]);
  const inCloud = shares(decision.devices, "cloud", "compute_flop_per_s");
  const rows = [loadRow("the cloud", "compute", inCloud, snapshot.cloud?.compute_flop_per_s)];
  for (const [index, node] of snapshot.nodes.entries()) {
    const [tasks, forwarded] = [tasksAt.get(node.id), decision.nodes[index]];
    rows.push(loadRow(node.id, "compute", shares(tasks, "fog", "compute_flop_per_s"), node.compute_flop_per_s));
    const onLink = forwarded.compression
      ? [[forwarded.fronthaul_used_bit_per_s]]
      : shares(tasks, "cloud", "fronthaul_bit_per_s");
    rows.push(loadRow(node.id, "fronthaul", onLink, node.fronthaul_bit_per_s, forwarded.compression && "its signal"));
  }
  return rows.some(Boolean) ? [barTable(rows.filter(Boolean))] : [];
}

/** shares: [amount, device] */
function loadRow(owner, kind, shares, capacity, use) {
  if (!capacity) return null;
  const [used, unit] = [shares.reduce((sum, [share]) => sum + share, 0), kind === "compute" ? "flop/s" : "bit/s"];
  return {
    name: [briefly(owner), `, ${kind}: ${use || counted(shares.length, "task")}`],
    parts: shares.map(([share, device]) => [kind, share / capacity, device]),
    figure: `${Math.round((100 * used) / capacity)} %`,
    details: `${quantity(used, unit)} of ${quantity(capacity, unit)}`,
  };
}

/** A row, or one of its parts, may belong to a device. The label is then for picking it. */
export function barTable(rows, label) {
  return framed(html("table", {}, html("tbody", {}, rows.map(barRow))), "bars", label);
}

const ownedBy = (device) => (device ? { "data-device": ownerOf(device) } : {});

function barRow({ device, name = routeOf(device, briefly), parts, figure, details, isMarked, isAlarming }) {
  const pieces = parts.map(([kind, share, owner]) => {
    const piece = html("span", { class: owner && share < THINNEST_RULED ? `${kind} thin` : kind, ...ownedBy(owner) });
    piece.style.width = `${100 * share}%`;
    return piece;
  });
  const track = html("div", { class: "track", role: "img", "aria-label": details }, pieces);
  const attributes = {
    class: [isMarked && "marked", isAlarming && "late"].filter(Boolean).join(" "),
    title: details,
    ...ownedBy(device),
  };
  return html("tr", attributes, html("th", { scope: "row" }, name), html("td", {}, track), html("td", {}, figure));
}
