// Keeps the keyboard's focus from being lost when the page changes.

import { byId } from "./dom.js";

const canHoldFocus = (element) => element?.isConnected && !element.disabled && element.getClientRects().length > 0;

/** If the change takes the focused element away, one with the same id gets the focus, or else the fallback. */
export function keepingFocus(change, fallback) {
  const before = document.activeElement;
  change();
  if (before !== document.body && !canHoldFocus(before)) focusFirstOf(byId(before.id), fallback());
}

export function focusFirstOf(...elements) {
  elements.find((element) => element !== document.body && canHoldFocus(element))?.focus({ preventScroll: true });
}
