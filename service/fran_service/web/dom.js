// Builds elements. A string always becomes a text node, so nothing from a user is ever read as markup.

const UNSEEN = /[\p{Cc}\p{Cs}\p{Zl}\p{Zp}\u202a-\u202e\u2066-\u2069]/gu;

export const byId = (id) => document.getElementById(id);

export function html(tag, attributes, ...children) {
  return filled(document.createElement(tag), attributes, children);
}

export function svg(tag, attributes, ...children) {
  return filled(document.createElementNS("http://www.w3.org/2000/svg", tag), attributes, children);
}

export function button(attributes, content, action) {
  const element = html("button", { type: "button", ...attributes }, content);
  element.addEventListener("click", action);
  return element;
}

export function setAttributes(element, attributes) {
  for (const [name, value] of Object.entries(attributes)) element.setAttribute(name, value);
}

/** Calls back with the element's width and height, once it is shown and whenever they change. */
export function whenResized(element, action) {
  new ResizeObserver(([{ contentRect: box }]) => box.width > 0 && action([box.width, box.height])).observe(element);
}

function filled(element, attributes, children) {
  setAttributes(element, attributes);
  for (const child of children.flat(Infinity)) if (child) element.append(child);
  return element;
}

/** With escapes in place of control characters. */
export function visible(text) {
  return text.replace(UNSEEN, (character) => `\\u${character.charCodeAt(0).toString(16).padStart(4, "0")}`);
}

/** It keeps both ends, since long ids tend to differ only at one of them. */
export function abridged(text, longest) {
  const letters = [...visible(text)];
  if (letters.length <= longest) return letters.join("");
  return `${letters.slice(0, longest / 2).join("")}…${letters.slice(1 - longest / 2).join("")}`;
}

/** An id or a label, whose direction of writing doesn't spread to its neighbours. */
export const named = (text) => html("bdi", {}, visible(text));

/** The same, for a place with little room. A UUID still fits. */
export const briefly = (text) => html("bdi", {}, abridged(text, 40));

export const note = (...children) => html("p", { class: "note" }, children);

/** Shows a card with this content, or hides it if there is none. */
export function fillCard(id, content = []) {
  const parts = content.filter(Boolean);
  byId(id).hidden = parts.length === 0;
  byId(id).lastElementChild.replaceChildren(...parts);
}

/** entries: [class, symbol, words] */
export function legend(entries) {
  const items = entries.map(([kind, symbol, words]) => html("span", { class: kind }, html("b", {}, symbol), words));
  return html("p", { class: "legend" }, items);
}
