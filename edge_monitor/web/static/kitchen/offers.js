// @ts-check
// The ways from the meal form into the wearer's kitchen, and back.

import { html } from "../core/dom.js";
import { draft, write } from "../meals/draft.js";
import { button } from "../parts/controls.js";
import { openBarcode } from "./barcode.js";
import { openFood } from "./form.js";

/** @param {() => void} reopen Shows the meal form again, with what it held. */
export function kitchenOffers(reopen) {
  const words = draft.texts.name.trim();
  const recipe = draft.readName === draft.texts.name && draft.understood?.recipe;
  /** @param {string} name */
  function add(name) {
    write({ name: words ? `${words.replace(/[,;]$/, "")}, ${name}` : name });
    reopen();
  }
  /** @type {(label: string, onclick: () => void) => unknown} */
  const offer = (label, onclick) => button(label, onclick, { class: "quiet", "data-key": label });
  return html(
    "div.kitchen-offers",
    offer("Barcode", () => openBarcode(({ name }) => add(name))),
    offer("Packet", () => openFood({}, { onSaved: add })),
    recipe && offer("Keep as a recipe", () => openFood({ ...recipe, recipe: words }, { onSaved: reopen })),
  );
}
