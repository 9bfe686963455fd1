// Builds elements. A string always becomes a text node, so nothing from a user is ever read as markup.

const UNSEEN = /[\p{Cc}\p{Cs}\p{Zl}\p{Zp}\u202a-\u202e\u2066-\u2069]/gu;

export const byId = (id) => document.getElementById(id);

export function html(tag, attributes, ...children) {
  return filled(document.createElement(tag), attributes, children);
}

export function svg(tag, attributes, ...children) {
  return filled(document.createElementNS("http://www.w3.org/2000/svg", tag), attributes, children);
}

function filled(element, attributes, children) {
  for (const [name, value] of Object.entries(attributes)) element.setAttribute(name, value);
  for (const child of children.flat(Infinity)) if (child) element.append(child);
  return element;
}

/** With escapes in place of control characters. */
export function visible(text) {
  return text.replace(UNSEEN, (character) => `\\u${character.charCodeAt(0).toString(16).padStart(4, "0")}`);
}

/** An id or a label, whose direction of writing doesn't spread to its neighbours. */
export const named = (text) => html("bdi", {}, visible(text));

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
