// @ts-check
// All that is known of one meal, a tap away from its card.

import { html } from "../core/dom.js";
import { loaded } from "../core/loader.js";
import { route } from "../core/route.js";
import { clock, moment, seconds } from "../core/time.js";
import { counted, number } from "../core/words.js";
import { signed, units } from "../glucose/units.js";
import { figures, note, notice } from "../parts/cards.js";
import { button } from "../parts/controls.js";
import { openSheet } from "../parts/sheet.js";
import { line, lines, unlessReadOnly } from "../settings/parts.js";
import { confirmMeal, deleteMeal, rejectMeal } from "./actions.js";
import { NUTRIENTS } from "./draft.js";
import { addToMeal, editEntry, moveMeal } from "./form.js";
import { hints } from "./hints.js";
import { withWaiting } from "./pending.js";
import { between, riseChart, roughly, scaleOf, WATCHED_MIN } from "./rise.js";

/** @import {Entry, Meal} from "./meal.js" */

/** @type {Record<string, string>} */
export const CAVEATS = {
  gap: "Some readings are missing",
  off_scale: "Some readings were off the sensor's scale",
  new_sensor: "The sensor was new",
  previous_meal: "The meal before had not worn off",
  next_meal: "Another meal followed soon",
};

/** @param {Meal} opened */
export function showMeal(opened) {
  const ids = opened.entries.map((entry) => entry.id);
  openSheet(opened.between_s ? "No known start" : moment(seconds(opened.meal_time)), () => {
    const meals = withWaiting(loaded.data?.meals ?? [], route().day);
    // A meal that waited to be sent gets its id from the monitor.
    const meal =
      meals.find((each) => each.meal_id === opened.meal_id) ??
      meals.find((each) => each.entries.some((entry) => ids.includes(entry.id)));
    return meal ? details(meal) : notice("warn", "This meal has been deleted or moved.");
  });
}

/** @param {Meal} meal */
export function editMeal(meal) {
  if (meal.entries.length > 1) showMeal(meal);
  else if (meal.entries.length) editEntry(meal.entries[0], meal);
  else addToMeal(meal);
}

/** @param {Meal} meal */
function details(meal) {
  const { entries, runs, estimate } = meal;
  const caveats = estimate?.caveats.map((caveat) => `${CAVEATS[caveat]}. `) ?? [];
  return [
    entries.length > 1
      ? html("div.entries", lines(entries.map((entry, index) => entryLine(entry, index, meal))))
      : meal.name && html("p", html("bdi", meal.name)),
    runs.length > 0 && riseChart(`The rise after this meal, in ${units()}`, runs, scaleOf(runs), WATCHED_MIN),
    measured(meal),
    caveats.length > 0 && note(caveats),
    amounts(meal),
    explanation(meal),
    unlessReadOnly(
      html(
        "div.actions",
        entries.length > 1
          ? button("Change the time", () => moveMeal(meal), { class: "tinted" })
          : button("Edit", () => editMeal(meal), { class: "tinted" }),
        meal.status === "detected" && button("It was a meal", () => confirmMeal(meal)),
        entries.length > 0 && button("Delete", () => deleteMeal(meal)),
        !entries.length && button("Not a meal", () => rejectMeal(meal)),
      ),
    ),
  ];
}

/**
 * @param {Entry} entry
 * @param {number} index
 * @param {Meal} meal
 */
function entryLine(entry, index, meal) {
  const estimated = meal.entry_grams?.[index]?.carbs;
  return line(
    [
      entry.time_known !== false && html("time", clock(seconds(entry.time))),
      " ",
      html("bdi", entry.name ?? "No name"),
    ],
    typeof entry.carbs_g === "number"
      ? `${number(entry.carbs_g)} g`
      : estimated && `~${number(estimated.grams)} g`,
    unlessReadOnly(() => editEntry(entry, meal)),
  );
}

/** @param {Meal} meal */
function measured({ meal_id, rise, forecast }) {
  const usual = hints.usual[meal_id];
  return (
    (rise || forecast) &&
    figures(
      rise && [`Rise, ${units()}`, signed(rise.rise_mg_dl), `peak at ${roughly(rise.peak_min)}`],
      usual && ["Other times", signed(usual.rise_mg_dl), counted(usual.meals, "meal")],
      forecast && ["Forecast", signed(forecast.rise_mg_dl), between(forecast.rise_mg_dl_interval)],
    )
  );
}

/** @param {Meal} meal */
function amounts(meal) {
  const known = NUTRIENTS.flatMap(({ name, label, unit }) => {
    if (!meal[name]) return [];
    const { grams, interval } = meal[name];
    const range = interval?.map((each) => number(each)).join("–");
    return [[label, `${number(grams)} ${unit}`, range ? `likely ${range}` : "your figure"]];
  });
  return known.length > 0 && html("div.nutrients", figures(...known));
}

/** @param {Meal} meal */
function explanation({ carbs, estimate }) {
  if (!carbs || carbs.from_wearer || !estimate?.explanation.length) return null;
  // The running sum is rounded, so that the lines add up to the figure shown.
  let sumG = 0;
  const steps = estimate.explanation.map(({ label, carbs_g }, index, all) => {
    const beforeG = Math.round(sumG);
    sumG = index === all.length - 1 ? carbs.grams : sumG + carbs_g;
    const grams = Math.round(sumG) - beforeG;
    return html(
      "li",
      html("bdi", label),
      html("span", `${index && grams >= 0 ? "+" : ""}${number(grams)} g`),
    );
  });
  return html(
    "details",
    html("summary", `Why ${number(carbs.grams)} g of carbs?`),
    html("ul.sum", steps),
    note(
      !estimate.final && "It may still change. ",
      "“Likely” ranges are meant to hold 8 times in 10. Never dose from these figures.",
    ),
  );
}
