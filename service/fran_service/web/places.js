// Where things stand on the map. Each layout gives a point for every device's and node's id.

import { isTurnedAway } from "./outcomes.js";
import { digits } from "./units.js";

export const WIDTH = 560;
const MARGIN = 36;
const TALLEST = 440;

export function trueLayout(snapshot) {
  const items = [...snapshot.nodes, ...snapshot.devices];
  if (!items.every((item) => item.position_m)) return null;
  const [across, up] = [0, 1].map((axis) => extentOf(items.map((item) => item.position_m[axis])));
  const inner = [WIDTH - 2 * MARGIN, TALLEST - 2 * MARGIN];
  const metres = Math.max(across.length / inner[0], up.length / inner[1]) || 1; // for each pixel
  const height = Math.max(up.length / metres, 80) + 2 * MARGIN;
  const point = ([x, y]) => [WIDTH / 2 + (x - across.middle) / metres, height / 2 - (y - up.middle) / metres];
  const place = (list) => new Map(list.map((item) => [item.id, point(item.position_m)]));
  const ruler = 10 ** Math.floor(Math.log10(150 * metres));
  const scale = { length: ruler / metres, words: `${digits(ruler)} m` };
  return { height, nodes: place(snapshot.nodes), devices: place(snapshot.devices), captions: [], scale };
}

function extentOf(values) {
  const least = values.reduce((a, b) => Math.min(a, b));
  const most = values.reduce((a, b) => Math.max(a, b));
  return { middle: (least + most) / 2, length: most - least };
}

/** Without positions: each node in a cell of its own, with its devices around it. */
export function schematicLayout(decision) {
  const groups = new Map(decision.nodes.map(({ id }) => [id, []]));
  const away = decision.unserved.filter(({ reason }) => isTurnedAway(reason));
  const unserved = decision.unserved.filter(({ reason }) => !isTurnedAway(reason));
  const others = { "the cloud, through all nodes": [], "on their own": [], "turned away": away, unserved };
  for (const device of decision.devices) {
    const nodeless = device.compute_at === "cloud" ? "the cloud, through all nodes" : "on their own";
    (groups.get(device.node) ?? others[nodeless]).push(device);
  }
  const cells = [
    ...[...groups].map(([node, members]) => ({ node, members })),
    ...Object.entries(others).flatMap(([words, members]) => (members.length ? [{ words, members }] : [])),
  ];
  const columns = Math.ceil(Math.sqrt(cells.length));
  const [width, tall] = [WIDTH / columns, Math.min(WIDTH / columns, 200)];
  const height = tall * Math.ceil(cells.length / columns);
  const layout = { height, nodes: new Map(), devices: new Map(), captions: [] };
  for (const [index, { node, words, members }] of cells.entries()) {
    const [x, y] = [((index % columns) + 0.5) * width, (Math.floor(index / columns) + 0.5) * tall];
    if (words) layout.captions.push({ words, point: [x, y] });
    else layout.nodes.set(node, [x, y]);
    for (const [turn, { id }] of members.entries()) {
      const angle = (2 * Math.PI * (turn + 0.3)) / members.length;
      layout.devices.set(id, [x + 0.37 * tall * Math.sin(angle), y - 0.37 * tall * Math.cos(angle)]);
    }
  }
  return layout;
}
