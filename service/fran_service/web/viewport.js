// The part of the map that is in view, and the gestures and keys that move it.

const MARGIN = 30;
const MOST_ZOOM = 1e5;
const [ZOOM_STEP, PAN_STEP, LONGEST_TAP] = [1.6, 60, 6];
const WHEEL_PIXELS_TO_DOUBLE = 300;
const PAN_KEYS = { ArrowLeft: [1, 0], ArrowRight: [-1, 0], ArrowUp: [0, 1], ArrowDown: [0, -1] };

const pairOf = (make) => [make(0), make(1)];
const clamped = (value, least, most) => Math.min(Math.max(value, least), most);

/** A point is in the layout's units, and a pixel counts from the top left of the frame. */
export class Viewport {
  size = [0, 0];
  zoom = 1;

  constructor(points, onChange) {
    const extreme = (choose) =>
      pairOf((axis) => points.reduce((best, point) => choose(best, point[axis]), points[0][axis]));
    Object.assign(this, { least: extreme(Math.min), most: extreme(Math.max), onChange });
    this.middle = pairOf((axis) => (this.least[axis] + this.most[axis]) / 2);
  }

  /** In pixels for each unit. At the zoom 1, everything fits. */
  get scale() {
    const fitting = Math.min(
      ...pairOf((axis) => (this.size[axis] - 2 * MARGIN) / (this.most[axis] - this.least[axis])),
    );
    return this.zoom * (Number.isFinite(fitting) ? fitting : 1);
  }

  pixelOf(point) {
    const { scale } = this;
    return pairOf((axis) => this.size[axis] / 2 + (point[axis] - this.middle[axis]) * scale);
  }

  shows(pixel) {
    return pixel.every((value, axis) => value >= 0 && value <= this.size[axis]);
  }

  resize(size) {
    this.size = size;
    this.panBy([0, 0]);
  }

  /** It stops where an edge of the network would move further in than the margin. */
  panBy(pixels) {
    this.middle = pairOf((axis) => {
      const [least, most] = [this.least[axis], this.most[axis]];
      const reach = Math.min((this.size[axis] / 2 - MARGIN) / this.scale, (most - least) / 2);
      return clamped(this.middle[axis] - pixels[axis] / this.scale, least + reach, most - reach);
    });
    this.onChange();
  }

  /** What is under the pixel stays there. */
  zoomBy(factor, pixel = pairOf((axis) => this.size[axis] / 2)) {
    const before = this.zoom;
    this.zoom = clamped(before * factor, 1, MOST_ZOOM);
    this.panBy(pairOf((axis) => (pixel[axis] - this.size[axis] / 2) * (1 - this.zoom / before)));
  }

  bringIntoView(point) {
    if (!this.shows(this.pixelOf(point))) this.middle = point;
    this.panBy([0, 0]);
  }
}

export const ZOOMS = [
  { keys: "+=", symbol: "+", words: "Zoom in", factor: ZOOM_STEP },
  { keys: "-", symbol: "−", words: "Zoom out", factor: 1 / ZOOM_STEP },
  { keys: "0", symbol: "Fit", words: "Fit the whole network", factor: 0 },
];

export function moveByKeys(frame, viewport) {
  frame.addEventListener("keydown", (event) => {
    const [zoom, pan] = [ZOOMS.find(({ keys }) => keys.includes(event.key)), event.shiftKey && PAN_KEYS[event.key]];
    if (event.ctrlKey || event.metaKey || !(zoom || pan)) return;
    event.preventDefault();
    if (zoom) viewport.zoomBy(zoom.factor);
    else viewport.panBy(pan.map((sign) => sign * PAN_STEP));
  });
}

/** The wheel and a pinch zoom, and a drag pans. onTap gets the pixel of a click that was neither. */
export function moveByPointer(frame, viewport, onTap) {
  const pointers = new Map();
  let travelled = 0;
  const pixelOf = ({ clientX, clientY }) => {
    const { left, top } = frame.getBoundingClientRect();
    return [clientX - left, clientY - top];
  };
  frame.addEventListener(
    "wheel",
    (event) => {
      if (!event.cancelable || (event.deltaY >= 0 && viewport.zoom === 1)) return; // The page scrolls on.
      event.preventDefault();
      viewport.zoomBy(2 ** (-event.deltaY / WHEEL_PIXELS_TO_DOUBLE), pixelOf(event));
    },
    { passive: false },
  );
  frame.addEventListener("pointerdown", (event) => {
    if (event.button !== 0) return;
    if (pointers.size === 0) travelled = 0;
    pointers.set(event.pointerId, pixelOf(event));
    frame.setPointerCapture(event.pointerId);
  });
  frame.addEventListener("pointermove", (event) => {
    if (!pointers.has(event.pointerId)) return;
    const before = gripOf(pointers);
    const after = gripOf(pointers.set(event.pointerId, pixelOf(event)));
    const shift = pairOf((axis) => after.middle[axis] - before.middle[axis]);
    travelled += Math.hypot(...shift);
    viewport.panBy(shift);
    if (before.spread > 0) viewport.zoomBy(after.spread / before.spread, after.middle);
  });
  for (const name of ["pointerup", "pointercancel"])
    frame.addEventListener(name, (event) => pointers.delete(event.pointerId));
  frame.addEventListener("click", (event) => travelled <= LONGEST_TAP && onTap(pixelOf(event)));
}

function gripOf(pointers) {
  const [first, second = first] = pointers.values();
  return {
    middle: pairOf((axis) => (first[axis] + second[axis]) / 2),
    spread: Math.hypot(first[0] - second[0], first[1] - second[1]),
  };
}
