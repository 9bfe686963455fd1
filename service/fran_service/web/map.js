// The map of who goes where. It is drawn in pixels, so marks and text keep their size at any zoom and on any screen.

import { button, html, legend, note, setAttributes, svg, visible, whenResized } from "./dom.js";
import { namesOf } from "./names.js";
import { explained, isLate, isTurnedAway, routeOf, unservedOf } from "./outcomes.js";
import { pick, pickByKeys, pickedDevice } from "./picking.js";
import { schematicLayout, trueLayout } from "./places.js";
import { counted, duration, quantity } from "./units.js";
import { moveByKeys, moveByPointer, Viewport, ZOOMS } from "./viewport.js";

const [CIRCLE, SQUARE] = ["M-1 0a1 1 0 0 0 2 0a1 1 0 0 0-2 0", "M-.9-.9H.9V.9H-.9z"];
const KINDS = {
  node: { symbol: "▲", words: "node", path: "M0-1.7 1.6 1.2H-1.6z" },
  fog: { symbol: "●", words: "computed at its node", path: CIRCLE },
  cloud: { symbol: "■", words: "in the cloud", path: SQUARE },
  device: { symbol: "◆", words: "on the device", path: "M0-1.2 1.2 0 0 1.2-1.2 0z" },
  granted: { symbol: "●", words: "has a grant", path: CIRCLE },
  silent: { symbol: "■", words: "silent", path: SQUARE },
  refused: {
    symbol: "✖",
    words: "turned away",
    path: "M0-.5 .8-1.3 1.3-.8.5 0 1.3.8.8 1.3 0 .5-.8 1.3-1.3.8-.5 0-1.3-.8-.8-1.3z",
  },
  unserved: { symbol: "▼", words: "unserved", path: "M0 1.3 1.3-1H-1.3z" },
};
const HINT =
  "Tap a device, or use the arrow keys, to mark it in every panel. Zoom in for more names, and drag or use Shift with the arrow keys to pan.";
const [TAP_REACH, LONGEST_RULER] = [22, 120];
const MOST_TASKS_TOLD = 6;

export function mapOf(decision, snapshot) {
  if (snapshot.devices.length === 0) return [];
  const devices = decision.tasks ? devicesWithTasks(decision, snapshot) : devicesOf(decision);
  const layout = trueLayout(snapshot) ?? schematicLayout(decision.nodes, devices);
  const [items, passes] = [itemsOf(devices, decision.nodes, layout), passesOf(decision)];
  const kinds = Object.keys(KINDS).filter((kind) => items.some((item) => item.kind === kind));
  const prefix = (kind) => (decision.tasks && ["refused", "unserved"].includes(kind) ? "a task " : "");
  const entries = [
    ...kinds.map((kind) => [kind, KINDS[kind].symbol, prefix(kind) + KINDS[kind].words]),
    devices.some((device) => device.isLate) && ["late", "◯", "late"],
    passes.length && ["passed", "┅", "passed on"],
  ];
  const isCooperative = decision.devices.some((device) => device.compute_at === "cloud" && device.node === null);
  const { frame, controls, caption } = interactiveMap(items, passes, layout);
  return [
    html("div", { class: "heading" }, legend(entries.filter(Boolean)), controls),
    frame,
    caption,
    !layout.isToScale && note("Not all have positions, so each node is drawn with its devices around it."),
    isCooperative && note("The cloud hears its tasks through all nodes, so they have no line."),
  ];
}

const kindOf = ({ compute_at, reason }) => compute_at ?? (isTurnedAway(reason) ? "refused" : "unserved");

/** Of a device or a listed task, served or not. */
function detailsOf(work) {
  if (work.reason) return `${explained(work.reason)}: ${visible(work.id)}`;
  const due = work.deadline_s
    ? `, ${isLate(work) ? "past" : "within"} its deadline of ${duration(work.deadline_s)}`
    : "";
  return `${routeOf(work, visible).join("")}: ${duration(work.latency_s ?? work.latency.total_s)}${due}`;
}

const devicesOf = ({ devices, unserved }) =>
  [...devices, ...unserved].map((each) => {
    return { id: each.id, node: each.node, kind: kindOf(each), details: detailsOf(each), isLate: isLate(each) };
  });

/** The tasks of one device may each go elsewhere, so it is drawn by its grant, unless one of them is left out. */
function devicesWithTasks(decision, snapshot) {
  const nodes = new Map(decision.grants.map(({ id, node }) => [id, node]));
  const tasksOf = new Map(snapshot.devices.map(({ id }) => [id, []]));
  for (const task of [...unservedOf(decision, snapshot), ...decision.tasks]) tasksOf.get(task.device).push(task);
  return [...tasksOf].map(([id, tasks]) => {
    const kind = tasks[0]?.reason ? kindOf(tasks[0]) : nodes.has(id) ? "granted" : "silent";
    const told = [
      `${visible(id)} has ${counted(tasks.length, "task")}`,
      ...tasks.slice(0, MOST_TASKS_TOLD).map(detailsOf),
    ];
    const details = told.join(". ") + (tasks.length > MOST_TASKS_TOLD ? " …" : ".");
    return { id, node: nodes.get(id), kind, details, isLate: tasks.some(isLate) };
  });
}

/** The pairs of nodes between which a task has yet to pass. */
function passesOf({ tasks }) {
  const passed = (tasks ?? []).filter(
    (task) => task.compute_node && task.turns.some(({ stage }) => stage === "forward"),
  );
  const pairs = new Set(passed.map((task) => JSON.stringify([task.node, task.compute_node])));
  return [...pairs].map((pair) => JSON.parse(pair));
}

/** Nodes come last, and so lie on top. */
function itemsOf(devices, nodes, layout) {
  return [
    ...devices.map((each) => ({ ...each, point: layout.devices.get(each.id), nodePoint: layout.nodes.get(each.node) })),
    ...nodes.map(({ id }) => ({ id, kind: "node", details: visible(id), point: layout.nodes.get(id) })),
  ].map((item) => ({ ...item, ...shapesOf(item) }));
}

function shapesOf({ id, kind, details, nodePoint, isLate }) {
  const owner = kind === "node" ? {} : { "data-device": id };
  return {
    mark: svg("path", { class: `mark ${kind}`, d: KINDS[kind].path, ...owner }, svg("title", {}, details)),
    line: nodePoint && svg("path", { class: `stroke ${kind}` }),
    ring: isLate && svg("circle", { class: "stroke late" }),
  };
}

function interactiveMap(items, passes, layout) {
  const overlay = svg("g", {});
  const links = passes.map(() => svg("path", { class: "stroke passed" }));
  const shapes = ["line", "ring", "mark"].map((shape) => items.map((item) => item[shape]));
  const frame = html("div", { class: "frame" }, svg("svg", { "aria-hidden": true }, links, shapes, overlay));
  const caption = html("p", { class: "note", id: "picked", role: "status" }, HINT);
  const devices = items.filter(({ kind }) => kind !== "node");
  const picked = () => devices.find(({ id }) => id === pickedDevice());
  const viewport = new Viewport(
    [...items, ...layout.captions].map(({ point }) => point),
    () => {
      frame.classList.toggle("zoomed", viewport.zoom > 1);
      for (const [index, nodes] of passes.entries())
        links[index].setAttribute("d", `M${nodes.map((id) => viewport.pixelOf(layout.nodes.get(id))).join("L")}`);
      overlay.replaceChildren(svg("g", {}, draw(items, picked(), layout, viewport)));
    },
  );
  whenResized(frame, (size) => viewport.resize(size));
  moveByKeys(frame, viewport);
  moveByPointer(frame, viewport, (pixel) => pick(deviceAt(pixel, devices, picked())?.id ?? null));
  pickByKeys(frame, "The map");
  frame.addEventListener("pick", () => {
    caption.textContent = picked()?.details ?? HINT;
    caption.classList.toggle("note", !picked());
    viewport.bringIntoView(picked()?.point ?? viewport.middle);
  });
  const zooms = ZOOMS.map(({ symbol, words, factor }) =>
    button({ "aria-label": words }, symbol, () => viewport.zoomBy(factor)),
  );
  return { frame, caption, controls: html("div", { class: "controls" }, zooms) };
}

/** The nearest. Where marks cover one another, each further tap takes the next. */
function deviceAt([x, y], devices, picked) {
  const distance = ({ pixel }) => Math.hypot(pixel[0] - x, pixel[1] - y);
  const near = devices.filter((device) => distance(device) <= TAP_REACH).sort((a, b) => distance(a) - distance(b));
  const stacked = near.filter((device) => distance(device) <= distance(near[0]) + 1);
  return stacked[(stacked.indexOf(picked) + 1) % stacked.length];
}

/** Moves each item's own shapes, and returns what lies over them. */
function draw(items, picked, layout, viewport) {
  for (const item of items) item.pixel = viewport.pixelOf(item.point);
  const inView = items.filter(({ pixel }) => viewport.shows(pixel));
  const room = Math.sqrt((viewport.size[0] * viewport.size[1]) / inView.length); // for each mark, in pixels across
  const size = Math.min(Math.max(room / 10, 2), 5.5);
  for (const item of items) {
    const { pixel, mark, line, ring, nodePoint } = item;
    mark.setAttribute("transform", `translate(${pixel}) scale(${size})`);
    line?.setAttribute("d", `M${pixel}L${viewport.pixelOf(nodePoint)}`);
    line?.classList.toggle("chosen", item === picked);
    if (ring) setAttributes(ring, { cx: pixel[0], cy: pixel[1], r: 1.6 * size });
  }
  const captions = layout.captions.map(({ words, point }) => {
    const [x, y] = viewport.pixelOf(point);
    return svg("text", { x, y, "text-anchor": "middle" }, words);
  });
  return [
    picked && svg("circle", { class: "stroke chosen", cx: picked.pixel[0], cy: picked.pixel[1], r: 1.5 * size + 3 }),
    namesOf(inView, picked, size, viewport.size),
    captions,
    layout.isToScale && rulerOf(viewport),
  ];
}

function rulerOf({ scale, size: [, height] }) {
  const metres = 10 ** Math.floor(Math.log10(LONGEST_RULER / scale));
  const d = `M6 ${height - 10}v4h${metres * scale}v-4`;
  return [
    svg("path", { class: "scale", d }),
    svg("text", { class: "ruler", x: metres * scale + 12, y: height - 4 }, quantity(metres, "m")),
  ];
}
