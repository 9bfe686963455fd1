// One device may be picked. Whatever has its id as data-device is then marked, in every panel.

const STEPS = { ArrowDown: 1, ArrowRight: 1, ArrowUp: -1, ArrowLeft: -1 };
let picked = null;

export const pickedDevice = () => picked;

/** Null picks none. Each element that was made pickable then gets the event "pick". */
export function pick(id) {
  picked = id;
  for (const element of document.querySelectorAll("[data-device]")) {
    element.classList.toggle("picked", element.dataset.device === id);
  }
  for (const element of document.querySelectorAll(".pickable")) element.dispatchEvent(new Event("pick"));
}

/** The arrow keys go through the element's devices, in the order in which it has them. */
export function pickByKeys(element, label) {
  Object.assign(element, { tabIndex: 0, role: "group", ariaLabel: `${label}. The arrow keys pick a device.` });
  element.classList.add("pickable");
  element.addEventListener("keydown", (event) => {
    if (event.target !== element || event.shiftKey || event.altKey || event.ctrlKey || event.metaKey) return;
    const ids = [...new Set([...element.querySelectorAll("[data-device]")].map((each) => each.dataset.device))];
    const next = { Home: ids[0], End: ids.at(-1), Escape: null }[event.key];
    if (next === undefined && !STEPS[event.key]) return;
    event.preventDefault();
    pick(next === undefined ? stepFrom(ids, STEPS[event.key]) : next);
    element.querySelector("tr.picked")?.scrollIntoView({ block: "nearest" });
  });
}

function stepFrom(ids, step) {
  const place = ids.indexOf(picked);
  return ids.at(place === -1 ? Math.min(step, 0) : (place + step) % ids.length);
}

export function pickByClick(element) {
  element.addEventListener("click", ({ target }) => {
    const id = target.closest("[data-device]")?.dataset.device;
    if (id !== undefined) pick(id);
  });
}
