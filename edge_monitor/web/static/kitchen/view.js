// @ts-check
// The wearer's own foods and recipes.

import { html } from "../core/dom.js";
import { change } from "../core/state.js";
import { number } from "../core/words.js";
import { card, empty, note } from "../parts/cards.js";
import { button } from "../parts/controls.js";
import { line, lines, unlessReadOnly } from "../settings/parts.js";
import { lookUp, openBarcode } from "./barcode.js";
import { credit, openFood } from "./form.js";

/** @import {Label} from "./form.js" */

const SHORT_LIST = 10;
const chosen = { search: "" };

addEventListener("hashchange", () => change(chosen, { search: "" }));

/** @type {import("../settings/view.js").Page} */
export const kitchenView = {
  name: "kitchen",
  title: "My kitchen",
  under: "foods",
  back: "#foods",
  isNarrow: true,
  path: () => "kitchen",
  draw(/** @type {{foods: Label[]}} */ { foods }) {
    const search = chosen.search.trim().toLowerCase();
    const found = foods.filter(({ name }) => name.toLowerCase().includes(search));
    const invitation = "Keep a packet's figures or a recipe, and its name is all that you type from then on.";
    return html(
      "div.stack",
      unlessReadOnly(adding()),
      (foods.length > SHORT_LIST || search) && searchBox(),
      card(
        null,
        !foods.length && empty("meal", "No foods of your own yet", invitation),
        foods.length > 0 && (found.length ? lines(found.map(row)) : note("None has that in its name.")),
        credit(foods.find(({ source }) => source !== "wearer") ?? {}),
      ),
      card("Barcodes", lookUp()),
    );
  },
};

/** @param {Label} food */
const edit = (food) => openFood(food, { replaces: food.name });

function adding() {
  const look = { class: "tinted" };
  return html(
    "div.kitchen-adding",
    button("Add a packet", () => openFood({}), look),
    button("Add a recipe", () => openFood({ recipe: "" }), look),
    button("Barcode", () => openBarcode((food, wasTyped) => wasTyped || edit(food)), look),
  );
}

const searchBox = () =>
  html("input.search", {
    id: "kitchen-search",
    type: "search",
    placeholder: "Search your kitchen",
    "aria-label": "Search your kitchen",
    oninput: (/** @type {{target: HTMLInputElement}} */ { target }) =>
      change(chosen, { search: target.value }),
  });

/** @param {Label} food */
function row(food) {
  const { name, per, per_100_g, serving_g, portions } = food;
  const weight = `${number(serving_g ?? 100)} ${per === "100ml" ? "ml" : "g"}`;
  const amount = portions ? `A portion, 1 of ${portions}` : serving_g ? `${weight} serving` : weight;
  return line(
    [html("bdi.clamped", name), note(amount, food.source !== "wearer" && " · Open Food Facts")],
    `${number((per_100_g[0] * (serving_g ?? 100)) / 100)} g carbs`,
    unlessReadOnly(() => edit(food)),
  );
}
