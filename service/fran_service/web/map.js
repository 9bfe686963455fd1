// The map of who goes where.

import { routeOf } from "./bars.js";
import { html, legend, note, svg, visible } from "./dom.js";
import { explained, isLate, isTurnedAway } from "./outcomes.js";
import { schematicLayout, trueLayout, WIDTH } from "./places.js";
import { duration } from "./units.js";

const KINDS = {
  node: { symbol: "▲", words: "node", path: "M0-1.7 1.6 1.2H-1.6z" },
  fog: { symbol: "●", words: "computed at its node", path: "M-1 0a1 1 0 0 0 2 0a1 1 0 0 0-2 0" },
  cloud: { symbol: "■", words: "in the cloud", path: "M-.9-.9H.9V.9H-.9z" },
  device: { symbol: "◆", words: "on the device", path: "M0-1.2 1.2 0 0 1.2-1.2 0z" },
  refused: { symbol: "✖", words: "turned away", path: "M0-.5 .8-1.3 1.3-.8.5 0 1.3.8.8 1.3 0 .5-.8 1.3-1.3.8-.5 0-1.3-.8-.8-1.3z" },
  unserved: { symbol: "▼", words: "unserved", path: "M0 1.3 1.3-1H-1.3z" },
};
const MOST_NAMED = 40;
const LONGEST_NAME = 14;
const [LETTER_WIDTH, LINE_HEIGHT] = [7.2, 13];

export function mapOf(decision, snapshot) {
  if (snapshot.devices.length === 0) return [];
  const layout = trueLayout(snapshot) ?? schematicLayout(decision);
  const size = snapshot.devices.length > 300 ? 2.5 : snapshot.devices.length > MOST_NAMED ? 4 : 5.5;
  const items = itemsOf(decision, layout);
  const links = decision.devices.filter((device) => device.node !== null).map((device) => {
    const d = `M${layout.devices.get(device.id)}L${layout.nodes.get(device.node)}`;
    return svg("path", { class: `stroke ${device.compute_at}`, d });
  });
  const marks = items.map(({ kind, point, details }) => {
    const shape = { d: KINDS[kind].path, transform: `translate(${point}) scale(${size})`, "stroke-width": 1 / size };
    return svg("path", { class: `mark ${kind}`, ...shape }, svg("title", {}, details));
  });
  const rings = decision.devices.filter(isLate).map(({ id }) => {
    const [cx, cy] = layout.devices.get(id);
    return svg("circle", { class: "stroke late", cx, cy, r: 1.6 * size });
  });
  const captions = layout.captions.map(({ words, point: [x, y] }) => svg("text", { x, y, "text-anchor": "middle" }, words));
  const frame = { viewBox: `0 0 ${WIDTH} ${layout.height}`, role: "img", "aria-label": "Which node serves each device" };
  const kinds = Object.keys(KINDS).filter((kind) => items.some((item) => item.kind === kind));
  const isCooperative = decision.devices.some((device) => device.compute_at === "cloud" && device.node === null);
  return [
    legend([...kinds.map((kind) => [kind, KINDS[kind].symbol, KINDS[kind].words]), ...(rings.length ? [["late", "◯", "late"]] : [])]),
    svg("svg", frame, links, rings, marks, namesOf(items, size), captions, layout.scale && rulerOf(layout)),
    !layout.scale && note("Not all have positions, so each node is drawn with its devices around it."),
    layout.scale && isCooperative && note("The cloud hears its tasks through all nodes, so they have no line."),
  ];
}

/** Nodes come last, and so lie on top. */
function itemsOf(decision, layout) {
  const served = decision.devices.map((device) => {
    const due = device.deadline_s ? `, ${isLate(device) ? "past" : "within"} its deadline of ${duration(device.deadline_s)}` : "";
    const details = `${html("p", {}, routeOf(device)).textContent}: ${duration(device.latency.total_s)}${due}`;
    return { id: device.id, kind: device.compute_at, details };
  });
  const unserved = decision.unserved.map(({ id, reason }) => {
    return { id, kind: isTurnedAway(reason) ? "refused" : "unserved", details: `${explained(reason)}: ${visible(id)}` };
  });
  return [
    ...[...served, ...unserved].map((item) => ({ ...item, point: layout.devices.get(item.id) })),
    ...decision.nodes.map(({ id }) => ({ id, kind: "node", details: visible(id), point: layout.nodes.get(id) })),
  ];
}

/** A name goes to the first side of its mark where it covers nothing. Failing that it is left to the tooltip. */
function namesOf(items, size) {
  const groups = [items.filter(({ kind }) => kind === "node"), items.filter(({ kind }) => kind !== "node")];
  const shown = groups.filter((group) => group.length <= MOST_NAMED).flat();
  const taken = shown.map(({ point: [x, y] }) => [x - size, y - size, x + size, y + size]);
  const isFree = ([left, top, right, bottom]) =>
    left >= 0 && right <= WIDTH && taken.every((box) => right <= box[0] || box[2] <= left || bottom <= box[1] || box[3] <= top);
  return shown.map(({ id, kind, point: [x, y] }) => {
    const letters = [...visible(id)];
    const text = letters.length > LONGEST_NAME ? `${letters.slice(0, LONGEST_NAME - 1).join("")}…` : letters.join("");
    const [width, gap] = [LETTER_WIDTH * Math.min(letters.length, LONGEST_NAME), 1.7 * size];
    const level = y - LINE_HEIGHT / 2;
    const corners = [[x + gap, level], [x - gap - width, level], [x - width / 2, y - gap - LINE_HEIGHT], [x - width / 2, y + gap]];
    const box = corners.map(([left, top]) => [left, top, left + width, top + LINE_HEIGHT]).find(isFree);
    if (!box) return null;
    taken.push(box);
    return svg("text", { class: `name ${kind}`, x: box[0] + width / 2, y: box[3] - 2.5, "text-anchor": "middle" }, text);
  });
}

function rulerOf({ height, scale }) {
  const d = `M2 ${height - 10}v4h${scale.length}v-4`;
  return [svg("path", { class: "scale", d }), svg("text", { x: scale.length + 8, y: height - 4 }, scale.words)];
}
