// The names on the map, placed so that none covers a mark or another name.

import { abridged, svg } from "./dom.js";

const MOST_NAMED = 40;
const LONGEST_NAME = 16;
const LINE_HEIGHT = 14;
const measurer = new OffscreenCanvas(0, 0).getContext("2d");
measurer.font = "600 12px system-ui, sans-serif";

/** items: those in view, each with its pixel. Nodes, and then devices, are named only if they are few. */
export function namesOf(items, picked, markSize, frameSize) {
  const groups = [items.filter(({ kind }) => kind === "node"), items.filter(({ kind }) => kind !== "node")];
  const named = new Set([
    ...items.filter((item) => item === picked),
    ...groups.filter((group) => group.length <= MOST_NAMED).flat(),
  ]);
  const marks = items.map(({ pixel: [x, y] }) => [x - markSize, y - markSize, x + markSize, y + markSize]);
  const names = [];
  const [right, bottom] = [frameSize[0], frameSize[1] - LINE_HEIGHT - 2]; // The last line is the ruler's.
  const fits = (box) => box[0] >= 0 && box[1] >= 0 && box[2] <= right && box[3] <= bottom && !overlaps(box, names);
  return [...named].map((item) => {
    const text = abridged(item.id, LONGEST_NAME);
    const boxes = boxesAround(
      item.pixel,
      measurer.measureText(text).width,
      1.7 * markSize + 4 * (item === picked),
    ).filter(fits);
    const box = boxes.find((each) => !overlaps(each, marks)) ?? (item === picked && boxes[0]);
    if (!box) return null;
    names.push(box);
    const attributes = { class: `name ${item === picked ? "chosen" : item.kind}`, "text-anchor": "middle" };
    return svg("text", { ...attributes, x: (box[0] + box[2]) / 2, y: box[3] - 3 }, text);
  });
}

/** To the right, the left, above and below, and then at the corners. */
function boxesAround([x, y], width, gap) {
  const [lefts, tops] = [
    [x + gap, x - gap - width, x - width / 2],
    [y - gap - LINE_HEIGHT, y + gap, y - LINE_HEIGHT / 2],
  ];
  const choices = [
    [0, 2],
    [1, 2],
    [2, 0],
    [2, 1],
    [0, 0],
    [1, 0],
    [0, 1],
    [1, 1],
  ];
  return choices.map(([across, down]) => [lefts[across], tops[down], lefts[across] + width, tops[down] + LINE_HEIGHT]);
}

const overlaps = ([left, top, right, bottom], boxes) =>
  boxes.some((box) => right > box[0] && box[2] > left && bottom > box[1] && box[3] > top);
