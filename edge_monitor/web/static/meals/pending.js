// @ts-check
// Shows the changes that wait on the phone as if they were made. Estimates and grouping need the monitor.

import { waitingMeals } from "../core/outbox.js";
import { DAY_S, dayOf, nowS, seconds, today } from "../core/time.js";
import { GRAMS, NUTRIENTS } from "./draft.js";

/**
 * @import {Entry, Meal} from "./meal.js"
 * @typedef {Record<string, any>} Fields
 */

const OWN_ORIGIN = "wearer";

/** @param {number} timeS */
const iso = (timeS) => new Date(timeS * 1000).toISOString();

/**
 * Today's view reaches a day back, and has a meal that is logged as it is served just past midnight.
 * @param {number} timeS
 * @param {string} day
 */
export const isShownOn = (timeS, day) => dayOf(timeS) === day || (day === today() && timeS > nowS() - DAY_S);

/**
 * @param {Meal[]} meals As the monitor last gave them for that day.
 * @param {string} day
 * @returns {Meal[]}
 */
export function withWaiting(meals, day) {
  /** @type {Fields[]} */
  const edits = waitingMeals().flatMap(({ fields, refusal }) => (refusal ? [] : fields));
  if (!edits.length) return meals;
  const undone = edits.filter((edit) => edit.action === "undo").map((edit) => edit.edit_id);
  let changed = meals;
  for (const edit of edits) if (!undone.includes(edit.edit_id)) changed = applied(changed, edit);
  return changed
    .filter((meal) => !meal.isWaiting || isShownOn(seconds(meal.meal_time), day))
    .sort((one, other) => seconds(one.meal_time) - seconds(other.meal_time));
}

/**
 * @param {Meal[]} meals
 * @param {Fields} edit
 * @returns {Meal[]}
 */
function applied(meals, edit) {
  const { action = "log", origin = OWN_ORIGIN, entry_id, meal_id, meal_time } = edit;
  /** @param {Entry} entry */
  const isIt = (entry) => !entry_id || (entry.origin === origin && entry.id === entry_id);
  const holder = entry_id && meals.find((meal) => meal.entries.some(isIt));
  /** @type {Meal | undefined} */
  const meal = holder || meals.find((each) => each.meal_id === meal_id);
  /** @param {Meal[]} changed */
  const replaced = (...changed) => [...meals.filter((each) => each !== meal), ...changed];

  if (action === "log") {
    // The monitor may have it already, and only its answer was lost.
    if (holder || !(meal || meal_time)) return meals;
    const entry = edited({ origin, id: entry_id, time: meal?.meal_time ?? "", name: null }, edit);
    return replaced(withEntries(meal ?? unsentMeal(entry), [...(meal?.entries ?? []), entry]));
  }
  if (!meal) return meals;
  if (action === "confirm" || action === "reject")
    return replaced({
      ...meal,
      status: `${/** @type {"confirm" | "reject"} */ (action)}ed`,
      isWaiting: true,
    });
  if (action === "delete") {
    const left = meal.entries.filter((entry) => !isIt(entry));
    return left.length ? replaced(withEntries(meal, left)) : replaced();
  }
  if (entry_id) {
    const entries = meal.entries.map((entry) => (isIt(entry) ? edited(entry, edit) : entry));
    return replaced(withEntries(meal, entries));
  }
  const time = meal_time ? iso(meal_time) : meal.meal_time;
  return replaced({ ...meal, name: edit.name ?? meal.name, meal_time: time, isWaiting: true });
}

/**
 * @param {Entry} entry
 * @param {Fields} edit
 * @returns {Entry}
 */
function edited(entry, edit) {
  // How own grams follow new words is for the monitor to say.
  const unknown = [...(edit.clear ?? []), ...(edit.name && entry.name ? GRAMS : [])];
  return {
    ...entry,
    ...Object.fromEntries(unknown.map((key) => [key, null])),
    ...Object.fromEntries(["name", ...GRAMS].filter((key) => key in edit).map((key) => [key, edit[key]])),
    ...(edit.meal_time && { time: iso(edit.meal_time) }),
  };
}

/**
 * @param {Entry} entry
 * @returns {Meal}
 */
const unsentMeal = ({ id, time }) => ({
  ...{ meal_id: id, meal_time: time, status: "logged", name: null, entries: [] },
  ...{ carbs: null, protein: null, fat: null, fibre: null, energy: null },
  ...{ rise: null, runs: [], forecast: null, estimate: null },
});

/**
 * @param {Meal} meal
 * @param {Entry[]} entries
 * @returns {Meal}
 */
function withEntries(meal, entries) {
  const sums = NUTRIENTS.map(({ name, key }) => {
    const grams = entries.reduce((sum, entry) => sum + (entry[key] ?? Number.NaN), 0);
    return [name, Number.isNaN(grams) ? null : { grams, interval: null, from_wearer: true }];
  });
  const timed = entries.filter((entry) => entry.time_known !== false);
  const startS = Math.min(...(timed.length ? timed : entries).map((entry) => seconds(entry.time)));
  return {
    ...meal,
    ...Object.fromEntries(sums),
    ...(startS !== seconds(meal.meal_time) && { meal_time: iso(startS), rise: null, runs: [] }),
    name: entries.flatMap((entry) => entry.name ?? []).join(", ") || null,
    entries,
    entry_grams: [],
    status: "logged",
    forecast: null,
    isWaiting: true,
  };
}
