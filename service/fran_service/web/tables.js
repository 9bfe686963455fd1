// What all tables share: a long one shows its first rows until all are asked for, and a row picks its device.

import { button, html } from "./dom.js";
import { pickByClick, pickByKeys } from "./picking.js";

const MOST_UNFOLDED = 24;
const FIRST_ROWS = 16;

/** With a label, the keyboard picks in it too. */
export function framed(table, kind, label) {
  const scroller = html("div", { class: "scroller" }, table);
  const frame = html("div", { class: kind }, scroller);
  pickByClick(table);
  if (label && table.querySelector("[data-device]")) pickByKeys(scroller, label);
  if (fold(table)) frame.append(unfoldButton(table));
  return frame;
}

/** Marks the rows that are hidden at first, in their present order. Returns whether there are any. */
export function fold(table) {
  const rows = table.querySelectorAll("tbody tr");
  if (rows.length <= MOST_UNFOLDED) return false;
  rows.forEach((row, index) => row.classList.toggle("folded", index >= FIRST_ROWS));
  return true;
}

function unfoldButton(table) {
  const count = table.querySelectorAll("tbody tr:has(td)").length;
  const words = `Show all ${count.toLocaleString("en")} rows`;
  return button({ class: "quiet", "aria-expanded": false }, words, ({ currentTarget }) => {
    const isUnfolded = table.classList.toggle("unfolded");
    Object.assign(currentTarget, { ariaExpanded: isUnfolded, textContent: isUnfolded ? "Show the first rows" : words });
    if (!isUnfolded) currentTarget.scrollIntoView({ block: "nearest" });
  });
}
