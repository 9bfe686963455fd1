// Where things stand on the map. Each layout gives a point for every device's and node's id, with y downwards.

const RING_RADIUS = 0.37;
// For the devices that have no node, by their kind on the map.
const CAPTIONS = {
  cloud: "to the cloud",
  device: "on their own",
  silent: "silent",
  refused: "turned away",
  unserved: "unserved",
};

/** In metres. */
export function trueLayout(snapshot) {
  if (![...snapshot.nodes, ...snapshot.devices].every((item) => item.position_m)) return null;
  const place = (list) => new Map(list.map(({ id, position_m: [x, y] }) => [id, [x, -y]]));
  return { nodes: place(snapshot.nodes), devices: place(snapshot.devices), captions: [], isToScale: true };
}

/** Without positions: each node in a square of its own, with its devices around it. */
export function schematicLayout(nodes, devices) {
  const groups = new Map(nodes.map(({ id }) => [id, []]));
  const others = Object.fromEntries(Object.values(CAPTIONS).map((words) => [words, []]));
  for (const device of devices) (groups.get(device.node) ?? others[CAPTIONS[device.kind]]).push(device);
  const cells = [
    ...[...groups].map(([node, members]) => ({ node, members })),
    ...Object.entries(others).flatMap(([words, members]) => (members.length ? [{ words, members }] : [])),
  ];
  const columns = Math.ceil(Math.sqrt(cells.length));
  const layout = { nodes: new Map(), devices: new Map(), captions: [], isToScale: false };
  for (const [index, { node, words, members }] of cells.entries()) {
    const [x, y] = [index % columns, Math.floor(index / columns)];
    if (words) layout.captions.push({ words, point: [x, y] });
    else layout.nodes.set(node, [x, y]);
    for (const [turn, { id }] of members.entries()) {
      const angle = (2 * Math.PI * (turn + 0.3)) / members.length;
      layout.devices.set(id, [x + RING_RADIUS * Math.sin(angle), y - RING_RADIUS * Math.cos(angle)]);
    }
  }
  return layout;
}
