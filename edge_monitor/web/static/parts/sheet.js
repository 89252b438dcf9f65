// The one dialog, which rises from the bottom of the screen.

import { html, update } from "../core/dom.js";
import { change, on } from "../core/state.js";
import { notice } from "./cards.js";
import { button } from "./controls.js";
import { icon } from "./icons.js";
import { say } from "./toast.js";

const dialog = document.getElementById("sheet");
const shown = { sheet: null };
let openings = 0;

/** `content` is called for each drawing, so that it can show live values. */
export const openSheet = (title, content) =>
  change(shown, { sheet: { id: `sheet-${++openings}`, title, content, problem: null, isBusy: false } });
export const closeSheet = () => change(shown, { sheet: null });
export const isSheetBusy = () => Boolean(shown.sheet?.isBusy);

/** For slow work: a function that closes the sheet that is open now and no later one, and says if it did. */
export function sheetCloser() {
  const { sheet } = shown;
  return () => {
    if (shown.sheet !== sheet) return false;
    closeSheet();
    return true;
  };
}

dialog.addEventListener("cancel", closeSheet);
dialog.addEventListener("pointerdown", ({ target }) => target === dialog && closeSheet());
on("unpair", closeSheet);

export function drawSheet() {
  const { sheet } = shown;
  if (!sheet) {
    dialog.close();
    update(dialog);
    return;
  }
  const close = button(icon("close"), closeSheet, { class: "round", "aria-label": "Close" });
  const title = html("div.heading", html("h2", { id: "sheet-title" }, sheet.title), close);
  update(dialog, html("div", { id: sheet.id }, title, sheet.content()));
  if (!dialog.open) dialog.showModal();
}

/** `submit` gets the form's fields and a `sheetCloser`. If it throws, that is said and what was typed stays. */
export function sheetForm(action, submit, ...content) {
  const { sheet } = shown;
  async function onsubmit(event) {
    event.preventDefault();
    if (sheet.isBusy) return;
    change(sheet, { isBusy: true, problem: null });
    try {
      await submit(event.target.elements, sheetCloser());
    } catch (error) {
      if (shown.sheet === sheet) change(sheet, { problem: error.message });
      else say(error.message);
      // In a long form it is drawn below the edge of the screen.
      queueMicrotask(() => event.target.querySelector(":scope > .notice:nth-last-child(2)")?.scrollIntoView({ block: "center" }));
    }
    change(sheet, { isBusy: false });
  }
  return html(
    "form",
    { onsubmit },
    content,
    sheet.problem && notice("bad", sheet.problem),
    html("button.primary", { id: "sheet-submit", "aria-busy": `${sheet.isBusy}` }, action),
  );
}
