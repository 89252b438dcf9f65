// @ts-check
// All that is known of one meal, a tap away from its card.

import { html } from "../core/dom.js";
import { loaded } from "../core/loader.js";
import { clock, moment, seconds } from "../core/time.js";
import { counted, number } from "../core/words.js";
import { signed, units } from "../glucose/units.js";
import { figures, note } from "../parts/cards.js";
import { button } from "../parts/controls.js";
import { openSheet } from "../parts/sheet.js";
import { line, lines } from "../settings/parts.js";
import { confirmMeal, deleteEntry, rejectMeal } from "./actions.js";
import { editEntry, editMeal, MACROS } from "./form.js";
import { hints } from "./hints.js";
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
  /** @type {() => Meal[]} */
  const meals = () => loaded.data?.meals ?? [];
  openSheet(moment(seconds(opened.meal_time)), () =>
    details(meals().find((meal) => meal.meal_id === opened.meal_id) ?? opened),
  );
}

/** @param {Meal} meal */
function details(meal) {
  const { entries, runs, estimate } = meal;
  const caveats = estimate?.caveats.map((caveat) => `${CAVEATS[caveat]}. `) ?? [];
  const entryNames = entries.flatMap((entry) => entry.name ?? []).join(", ");
  return [
    meal.name && (entries.length < 2 || meal.name !== entryNames) && html("p", html("bdi", meal.name)),
    entries.length > 1 && html("div.entries", lines(entries.map(entryLine))),
    runs.length > 0 && riseChart(`The rise after this meal, in ${units()}`, runs, scaleOf(runs), WATCHED_MIN),
    measured(meal),
    caveats.length > 0 && note(caveats),
    amounts(meal),
    explanation(meal),
    html(
      "div.actions",
      button(entries.length > 1 ? "Edit as a whole" : "Edit", () => editMeal(meal), { class: "tinted" }),
      meal.status === "detected" && button("It was a meal", () => confirmMeal(meal)),
      entries.length === 1
        ? button("Delete", () => deleteEntry(entries[0]))
        : button("Not a meal", () => rejectMeal(meal)),
    ),
  ];
}

/** @param {Entry} entry */
const entryLine = (entry) =>
  line(
    [html("time", clock(seconds(entry.time))), " ", html("bdi", entry.name ?? "No name")],
    typeof entry.carbs_g === "number" && `${number(entry.carbs_g)} g`,
    () => editEntry(entry),
  );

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
  const known = MACROS.flatMap(([macro, label]) => {
    if (!meal[macro]) return [];
    const { grams, interval } = meal[macro];
    const range = interval?.map((each) => number(each)).join("–");
    return [[label, `${number(grams)} g`, range ? `likely ${range}` : "your figure"]];
  });
  return known.length > 0 && figures(...known);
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
