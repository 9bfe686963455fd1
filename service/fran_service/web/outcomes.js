// What several panels say of routes, deadlines, energy and the devices or tasks that are left out.

import { named } from "./dom.js";

const TURNED_AWAY = {
  deadline: "they would be late even alone",
  overload: "they gave way to others",
  no_grant: "the radio has no room for them",
};
const REASONS = {
  ...TURNED_AWAY,
  no_link: "no node hears them well enough",
  no_capacity: "their nodes can neither compute nor forward",
  restricted: "their own restrictions allow no route",
  no_fog_route: "this baseline finds no node to compute for them",
  no_cloud_route: "this baseline finds no way to the cloud",
};

/** What a decision serves, or what a snapshot asks for: its tasks if it lists them, and else its devices. */
export const workOf = ({ tasks, devices }) => tasks ?? devices;

export const nounOf = ({ tasks }) => (tasks ? "task" : "device");

/** The id of the device, for a device or for a listed task. */
export const ownerOf = (work) => work.device ?? work.id;

export const byRank = (tasks) => [...tasks].sort((a, b) => a.rank - b.rank);

/** The decision's, with the device of each that is a listed task. */
export function unservedOf({ unserved }, { tasks }) {
  const owners = new Map(tasks?.map(({ id, device }) => [id, device]));
  return unserved.map((each) => ({ ...each, device: owners.get(each.id) }));
}

export function routeOf({ id, device, node, compute_at, compute_node }, shown = named) {
  const end = { fog: [], cloud: [" → cloud"], device: [device ? " → its device" : " → itself"] }[compute_at];
  const nodes = [...new Set([node, compute_node])].filter(Boolean);
  return [shown(id), ...nodes.flatMap((each) => [" → ", shown(each)]), ...end];
}

export const isTurnedAway = (reason) => Object.hasOwn(TURNED_AWAY, reason);

export const explained = (reason) =>
  `${isTurnedAway(reason) ? "Turned away" : "Unserved"}, as ${REASONS[reason] ?? reason}`;

export const isLate = (device) => device.meets_deadline === false;

export const admits = (decision) => decision.goal !== "latency";

/** Without deadlines, or figures for the devices' hardware, nobody has asked about energy. */
export function showsEnergy(decision) {
  const hasHardware = (device) => Math.abs(device.energy_j - device.transmit_energy_j) > 1e-9 * device.energy_j;
  const isAsked = workOf(decision).some((each) => each.deadline_s) || decision.devices.some(hasHardware);
  return Number.isFinite(decision.weighted_energy_j) && isAsked;
}
