// @ts-check
// The form for one of the wearer's own foods: a packet's label or a recipe. What is typed outlasts a reload.

import { request } from "../core/api.js";
import { html } from "../core/dom.js";
import { reload } from "../core/loader.js";
import { save, saved } from "../core/saved.js";
import { change } from "../core/state.js";
import { DAY_S, nowS } from "../core/time.js";
import { hints } from "../meals/hints.js";
import { note, notice } from "../parts/cards.js";
import { button, choice, field, typedNumber } from "../parts/controls.js";
import { openSheet, sheetForm } from "../parts/sheet.js";
import { say } from "../parts/toast.js";
import { inFormWords } from "../settings/parts.js";

/**
 * @import {Inputs} from "../settings/parts.js"
 * @typedef {Record<string, any>} Label One of the foods of /api/kitchen, or a part of one.
 *
 * @typedef {object} Options
 * @property {string} [replaces] The name under which it is saved now.
 * @property {string} [why] What the wearer is asked to type it for.
 * @property {(name: string) => void} [onSaved]
 */

const LONGEST_NAME = 80;
const LONGEST_RECIPE = 2000;
const DRAFTS = "kitchen-drafts";
const FIGURES = ["carbs_g", "protein_g", "fat_g", "fibre_g", "energy_kcal", "serving_g", "whole_g", "pieces"];
const OF_A_RECIPE = ["portions", "pieces", "cooked_g"];
const PER = [
  ["100g", "100 g"],
  ["100ml", "100 ml"],
  ["serving", "A serving"],
];

const form = { key: "", typed: /** @type {Label} */ ({}), isResumed: false, isDeleting: false };

/** @param {Label} [typed] Without it, this form's draft is forgotten. */
function keep(typed) {
  const others = Object.entries(saved(DRAFTS)?.data ?? {}).filter(([, { untilS }]) => untilS > nowS());
  const data = { ...Object.fromEntries(others), [form.key]: typed && { typed, untilS: nowS() + DAY_S } };
  save(DRAFTS, { data, readS: nowS() });
}

/** @param {Label} fields */
function write(fields) {
  change(form, { typed: { ...form.typed, ...fields } });
  keep(form.typed);
}

/**
 * @param {Label} label It is a recipe if `recipe` is a text.
 * @param {Options} options
 */
export function openFood(label, { replaces, why, onSaved } = {}) {
  const isRecipe = typeof label.recipe === "string";
  const first = { per: "100g", ...label, fibre_in_carbs: label.fibre_g ? label.fibre_in_carbs : null };
  const key = JSON.stringify(label);
  const kept = saved(DRAFTS)?.data[key]?.typed;
  Object.assign(form, { key, typed: kept ?? first, isResumed: Boolean(kept), isDeleting: false });
  function startAfresh() {
    keep();
    change(form, { typed: first, isResumed: false });
  }
  /** @type {(inputs: Inputs, close: () => boolean) => Promise<void>} */
  async function submit(inputs, close) {
    const food = form.isDeleting ? null : typedFood(inputs, isRecipe);
    const body = JSON.stringify({ food, replaces, earlier_meals: Boolean(form.typed.earlier_meals) });
    await inFormWords(inputs, request("kitchen", { method: "POST", body }));
    if (form.key === key) keep();
    hints.names = [...(food ? [food.name] : []), ...hints.names.filter((name) => name !== replaces)];
    await reload();
    say(food ? "Saved in your kitchen" : "Deleted");
    if (close() && food) onSaved?.(food.name);
  }
  const ask = (/** @type {boolean} */ isDeleting) => () => change(form, { isDeleting });
  const deleting = () => [
    sheetForm("Delete it", submit, html("p", "Delete ", html("bdi", replaces), "?"), earlierMeals()),
    button("Keep it", ask(false)),
  ];
  const editing = () => [
    sheetForm(
      "Save",
      submit,
      why && notice("plain", why),
      form.isResumed &&
        html("div.aside", note("You had not saved this"), button("Clear", startAfresh, { class: "quiet" })),
      input("Name", "name", { required: true, maxlength: LONGEST_NAME, autocomplete: "off" }),
      isRecipe ? recipeFields() : labelFields(),
      earlierMeals(),
      credit(label),
    ),
    replaces && button("Delete", ask(true)),
  ];
  const title = `${replaces ? "Change the" : "Add a"} ${isRecipe ? "recipe" : "packet"}`;
  openSheet(title, () => html("div.stack.kitchen-form", form.isDeleting ? deleting() : editing()));
}

/** @param {Label} label */
export const credit = ({ source }) =>
  source &&
  source !== "wearer" &&
  note("Open Food Facts gives its figures under the Open Database License. Anyone can edit them.");

/** @param {string} name */
const bound = (name) => ({
  name,
  "data-value": `${form.typed[name] ?? ""}`,
  oninput: (/** @type {{target: HTMLInputElement}} */ { target }) => write({ [name]: target.value }),
});

/** @type {(label: string, name: string, attributes?: Label) => unknown} */
const input = (label, name, attributes = { inputmode: "decimal", autocomplete: "off" }) =>
  field(label, { ...bound(name), ...attributes });

const recipeFields = () => [
  html(
    "label.field",
    html("span", "Ingredients"),
    html("textarea", {
      ...bound("recipe"),
      rows: 3,
      required: true,
      maxlength: LONGEST_RECIPE,
      placeholder: "Such as: 200 g flour, 2 eggs, 300 ml milk",
    }),
  ),
  html(
    "div.columns",
    input("Portions", "portions"),
    input("Pieces", "pieces"),
    input("Cooked, g", "cooked_g"),
  ),
  note(
    "Of the whole dish. Its name alone means one portion. Give the cooked weight if you weigh what you eat.",
  ),
];

function labelFields() {
  const { per, fibre_g, fibre_in_carbs } = form.typed;
  const unit = per === "100ml" ? "ml" : "g";
  const countings = [
    [false, "Apart (Europe)"],
    [true, "In the carbs (US)"],
  ];
  return [
    asked("The figures are for", PER, per, "per"),
    html(
      "div.columns",
      input("Carbs, g", "carbs_g"),
      input("Protein, g", "protein_g"),
      input("Fat, g", "fat_g"),
    ),
    html(
      "div.columns",
      input("Fibre, g", "fibre_g"),
      input("Energy, kcal", "energy_kcal"),
      input(`Serving, ${unit}`, "serving_g"),
    ),
    Boolean(typedNumber({ value: `${fibre_g ?? ""}` })) &&
      asked("The label counts fibre", countings, fibre_in_carbs, "fibre_in_carbs"),
    html(
      "details",
      html("summary", "Packet and barcode"),
      html("div.columns", input(`Whole packet, ${unit}`, "whole_g"), input("Pieces in it", "pieces")),
      input("Barcode", "barcode", { inputmode: "numeric", autocomplete: "off" }),
    ),
  ];
}

/** @type {(label: string, options: unknown[][], chosen: unknown, name: string) => unknown} */
const asked = (label, options, chosen, name) =>
  html(
    "div.field",
    html("span", label),
    choice(label, options, chosen, (/** @type {unknown} */ value) => write({ [name]: value })),
  );

const earlierMeals = () =>
  html(
    "label.tick",
    html("input", {
      type: "checkbox",
      checked: Boolean(form.typed.earlier_meals),
      onchange: (/** @type {{target: HTMLInputElement}} */ { target }) =>
        write({ earlier_meals: target.checked }),
    }),
    "Also for meals already logged",
  );

/**
 * @param {Inputs} inputs
 * @param {boolean} isRecipe
 * @returns {Label}
 */
function typedFood(inputs, isRecipe) {
  const { name, recipe, per, fibre_in_carbs, barcode, source } = form.typed;
  const numbers = (isRecipe ? OF_A_RECIPE : FIGURES).map((key) => {
    // A figure that was not typed here may have more decimals than can be.
    const value = typeof form.typed[key] === "number" ? form.typed[key] : typedNumber(inputs[key]);
    if (!Number.isNaN(value)) return [key, value];
    inputs[key].closest("details")?.setAttribute("open", "");
    throw new Error(`${inputs[key].labels?.[0]?.textContent}: enter a number, with two decimals at most.`);
  });
  const rest = isRecipe ? { recipe } : { per, fibre_in_carbs, source };
  return { name: name.trim(), barcode: barcode?.trim() || null, ...rest, ...Object.fromEntries(numbers) };
}
