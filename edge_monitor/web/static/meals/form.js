// @ts-check
// The form that adds a meal, or edits a meal or one of its entries.

import { html } from "../core/dom.js";
import {
  addDays,
  DAY_S,
  dayOf,
  fromWallClock,
  MINUTE_S,
  moment,
  nowS,
  seconds,
  today,
  wallClock,
} from "../core/time.js";
import { number } from "../core/words.js";
import { note } from "../parts/cards.js";
import { button, field, numberField, typedNumber } from "../parts/controls.js";
import { icon } from "../parts/icons.js";
import { closeSheet, openSheet, sheetForm } from "../parts/sheet.js";
import { act, adding, deleteEntry, send } from "./actions.js";
import { hints } from "./hints.js";
import { completions, hasWords, readSoon, startTyping, understanding, wordsField } from "./typing.js";

/**
 * @import {EarlierMeal, Entry, Grams, Macro, Meal} from "./meal.js"
 * @import {Inputs} from "../settings/parts.js"
 * @typedef {Record<string, any>} Changes
 *
 * @typedef {object} Form
 * @property {string} title
 * @property {number} timeS
 * @property {(changes: Changes) => unknown} save
 * @property {string | null} [name]
 * @property {Grams} [grams] The wearer's own.
 * @property {string} [mealId]
 * @property {boolean} [withForecast]
 * @property {boolean} [isUnfolded] The time and grams show from the start.
 * @property {() => unknown} [more] What follows the form.
 */

/** @type {[Macro, string][]} */
export const MACROS = [
  ["carbs", "Carbs"],
  ["protein", "Protein"],
  ["fat", "Fat"],
];
const MOST_G = 1000;
// Time enough to log a meal as it is served.
const AHEAD_S = 30 * MINUTE_S;
const MOST_REPEATS = 6;

/** @param {string} day */
export function addMeal(day) {
  const isToday = day === today();
  const timeS = isToday ? nowS() : fromWallClock(`${day}T12:00`);
  openForm({
    title: "Add a meal",
    timeS,
    withForecast: true,
    isUnfolded: !isToday,
    save: (changes) => send(...adding({ meal_time: timeS, ...changes })),
    more: () => !hasWords() && repeats(day),
  });
}

/** @param {Meal} meal */
export function editMeal(meal) {
  const own = MACROS.flatMap(([macro]) =>
    meal[macro]?.from_wearer ? [[`${macro}_g`, meal[macro].grams]] : [],
  );
  openForm({
    title: meal.name ? "Edit the meal" : "What was it?",
    timeS: seconds(meal.meal_time),
    name: meal.name,
    grams: Object.fromEntries(own),
    mealId: meal.meal_id,
    withForecast: !meal.rise,
    isUnfolded: Boolean(meal.name) || own.length > 0,
    save: correcting({ meal_id: meal.meal_id }),
  });
}

/** @param {Entry} entry */
export function editEntry(entry) {
  openForm({
    title: "Edit the entry",
    timeS: seconds(entry.time),
    name: entry.name,
    grams: entry,
    isUnfolded: true,
    save: correcting({ origin: entry.origin, entry_id: entry.id }),
    more: () => button("Delete", () => deleteEntry(entry)),
  });
}

/** @param {Changes} which */
const correcting = (which) => (/** @type {Changes} */ changes) =>
  Object.keys(changes).length ? send({ action: "correct", ...which, ...changes }, "Saved") : closeSheet();

/** @param {Form} form */
function openForm({ title, timeS, save, name, grams = {}, mealId, withForecast = false, isUnfolded, more }) {
  const started = wallClock(timeS);
  /** @param {[Macro, string]} macro */
  const gramsField = ([macro, label]) =>
    numberField(`${label}, g`, `${macro}_g`, [0, MOST_G], { value: grams[`${macro}_g`] });
  startTyping(name ?? "", () => ({ meal_id: mealId, meal_time: timeS, ...validFields() }));
  openSheet(title, () =>
    html(
      "div.stack.meal-form",
      { id: `form-${title}` },
      sheetForm(
        "Save",
        (/** @type {Inputs} */ inputs) => save(changesIn(inputs, name ?? "")),
        wordsField(Boolean(mealId && !name)),
        completions(),
        understanding(withForecast),
        html(
          isUnfolded ? "div.stack" : "details",
          { class: "own-figures", oninput: readSoon },
          !isUnfolded && html("summary", "Time and grams"),
          field("Started", { name: "meal_time", type: "datetime-local", value: started, required: true }),
          html("div.columns", MACROS.map(gramsField)),
          note("Only if you know them. Your grams outrank the words."),
        ),
      ),
      more?.(),
    ),
  );
}

/** The time and grams as they stand, for the forecast. */
function validFields() {
  /** @type {NodeListOf<HTMLInputElement>} */
  const inputs = document.querySelectorAll(".own-figures input:valid");
  return Object.fromEntries([...inputs].map((input) => [input.name, valueIn(input)]));
}

/** @param {HTMLInputElement} input */
const valueIn = (input) => (input.name === "meal_time" ? fromWallClock(input.value) : typedNumber(input));

/**
 * Only what the wearer touched, so that nothing else passes for their word.
 * @param {Inputs} inputs
 * @param {string} oldName
 */
function changesIn(inputs, oldName) {
  const fields = [inputs.meal_time, ...MACROS.map(([macro]) => inputs[`${macro}_g`])];
  const edits = fields
    .filter((input) => input.value !== input.defaultValue)
    .map((input) => [input.name, valueIn(input)]);
  const name = inputs.meal_name.value.trim();
  if (name !== oldName.trim()) edits.push(["name", name || null]);
  const clear = edits.filter(([, value]) => value === null).map(([key]) => key);
  /** @type {Changes} */
  const changes = Object.fromEntries(edits.filter(([, value]) => value !== null));
  if (changes.meal_time > nowS() + AHEAD_S) throw new Error("That time has not come yet.");
  return clear.length ? { ...changes, clear } : changes;
}

/**
 * The day before comes first, and within a day the meals nearest to this time of day.
 * @param {string} day
 */
function repeats(day) {
  const isToday = day === today();
  /** @param {EarlierMeal} meal */
  function remoteness({ time_s }) {
    const apartS = Math.abs(nowS() - time_s) % DAY_S;
    return Math.min(apartS, DAY_S - apartS) + (dayOf(time_s) === addDays(day, -1) ? 0 : DAY_S);
  }
  /** @param {EarlierMeal} meal */
  const label = ({ name, grams }) => name ?? `${number(grams.carbs_g)} g carbs`;
  /** @param {EarlierMeal} meal */
  function repeat({ time_s, name, grams }) {
    const usualS = isToday ? nowS() : fromWallClock(day + wallClock(time_s).slice(day.length));
    const started = /** @type {HTMLInputElement} */ (document.querySelector("[name=meal_time]"));
    const isChosen = started.value && started.value !== started.defaultValue;
    const meal_time = isChosen ? Math.min(fromWallClock(started.value), nowS() + AHEAD_S) : usualS;
    return act(...adding({ meal_time, name, ...grams }));
  }
  const offered = [...hints.recent]
    .sort((one, other) => remoteness(one) - remoteness(other))
    .filter((meal, index, all) => all.findIndex((each) => label(each) === label(meal)) === index)
    .slice(0, MOST_REPEATS);
  /** @param {EarlierMeal} meal */
  const row = (meal) =>
    button(
      [html("div", html("bdi.clamped", label(meal)), note(moment(meal.time_s))), icon("add")],
      () => repeat(meal),
      { class: "line" },
    );
  return (
    offered.length > 0 &&
    html("section.repeats", html("h3", "Or the same again"), html("div.lines", offered.map(row)))
  );
}
