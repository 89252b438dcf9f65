// A short word on how an action went.

import { html } from "../core/dom.js";
import { change } from "../core/state.js";
import { button } from "./controls.js";

const LEAST_MS = 2500;
const MS_PER_LETTER = 60;
const UNDO_MS = 8000;
const shown = { text: null, undo: null };
let timer;

export const hideToast = () => change(shown, { text: null, undo: null });

export function say(text, undo) {
  change(shown, { text, undo });
  clearTimeout(timer);
  timer = setTimeout(hideToast, undo ? UNDO_MS : LEAST_MS + MS_PER_LETTER * text.length);
}

export function toast() {
  const { text, undo } = shown;
  const takeBack = () => {
    hideToast();
    undo();
  };
  return html("div", { role: "status" }, text && html("p.toast", text, undo && button("Undo", takeBack)));
}
