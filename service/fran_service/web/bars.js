// The charts that are tables of bars: latencies, loads and baselines.

import { html, legend, named, note } from "./dom.js";
import { counted, digits, duration, objectiveFormat, quantity } from "./units.js";

const PARTS = { radio: "radio", fronthaul: "fronthaul", delay: "cloud delay", compute: "compute" };
const WIDEST_LINEAR_RATIO = 50;

export function latencyBars(decision, snapshot) {
  if (decision.devices.length === 0) return [];
  const words = snapshot.radio?.access_delay_s ? { ...PARTS, delay: "fixed delays" } : PARTS;
  const critical = new Set(decision.bottleneck?.devices);
  const slowestFirst = [...decision.devices].sort((a, b) => b.latency.total_s - a.latency.total_s);
  const parts = Object.keys(PARTS).filter((part) => part !== "delay" || slowestFirst.some((each) => each.latency.delay_s));
  const rows = slowestFirst.map((device) => ({
    name: routeOf(device),
    parts: parts.map((part) => [part, device.latency[`${part}_s`] / decision.max_latency_s]),
    figure: duration(device.latency.total_s),
    details: parts.map((part) => `${words[part]} ${duration(device.latency[`${part}_s`])}`).join(", "),
    isMarked: critical.has(device.id) && critical.size < decision.devices.length,
  }));
  const remark = rows.some((row) => row.isMarked) && note("Those in bold set the objective.");
  return [legend(parts.map((part) => [part, "■", words[part]])), barTable(rows), remark];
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

export function baselineBars(decision, baselines, snapshot) {
  const format = objectiveFormat(snapshot);
  // An objective over fewer devices would look better than it is.
  const lacking = (other) => other.unserved.length - decision.unserved.length;
  const fair = [decision, ...baselines.filter((other) => lacking(other) === 0)];
  const [least, most] = [Math.min, Math.max].map((extreme) => extreme(...fair.map((each) => each.objective_s)));
  const isLogarithmic = most > WIDEST_LINEAR_RATIO * least;
  const length = (value) => (isLogarithmic ? Math.log((2 * value) / least) : value);
  const rows = fair.map((each) => ({
    name: [each.algorithm, each !== decision && `, ${digits(each.objective_s / decision.objective_s, 2)} ×`],
    parts: [[each === decision ? "objective" : "baseline", length(each.objective_s) / length(most)]],
    figure: format(each.objective_s),
    details: `worst latency ${duration(each.max_latency_s)}`,
    isMarked: each === decision,
  }));
  const remarks = baselines.filter(lacking).map((other) => {
    const difference = `${counted(Math.abs(lacking(other)), "device")} ${lacking(other) > 0 ? "fewer" : "more"}`;
    return note(`${other.algorithm} serves ${difference}, and can't be compared.`);
  });
  return [barTable(rows), isLogarithmic && note("The bars are on a logarithmic scale."), ...remarks];
}

function barTable(rows) {
  return html("div", { class: "bars", tabindex: 0 }, html("table", {}, html("tbody", {}, rows.map(barRow))));
}

function barRow({ name, parts, figure, details, isMarked }) {
  const pieces = parts.map(([kind, share]) => {
    const piece = html("span", { class: kind });
    piece.style.width = `${100 * share}%`;
    return piece;
  });
  const heading = html("th", { scope: "row" }, name);
  const track = html("div", { class: "track", role: "img", "aria-label": details }, pieces);
  const attributes = { class: isMarked ? "marked" : "", title: `${heading.textContent}: ${details}` };
  return html("tr", attributes, heading, html("td", {}, track), html("td", {}, figure));
}
