// @ts-check
// The day's meals, newest first. A card leads with what the sensor measured.

import { html } from "../core/dom.js";
import { loaded } from "../core/loader.js";
import { ageS, clock, dayOf, MINUTE_S, moment, seconds, today } from "../core/time.js";
import { number } from "../core/words.js";
import { signed, units } from "../glucose/units.js";
import { card, chip, heading, note } from "../parts/cards.js";
import { button } from "../parts/controls.js";
import { icon } from "../parts/icons.js";
import { unlessReadOnly } from "../settings/parts.js";
import { confirmMeal, deleteEntry, nameMeal, rejectMeal } from "./actions.js";
import { editMeal, showMeal } from "./details.js";
import { NUTRIENTS } from "./draft.js";
import { addMeal } from "./form.js";
import { hints } from "./hints.js";
import { againstUsual, course, scaleOf, spark, WATCHED_MIN } from "./rise.js";

/** @import {Meal} from "./meal.js" */

/**
 * @param {Meal[]} meals
 * @param {string} day
 * @param {boolean} isLoaded If not, the monitor's own meals are unknown.
 */
export function mealList(meals, day, isLoaded = true) {
  const scale = scaleOf(meals.flatMap((meal) => meal.runs));
  const none =
    day === today() ? "Meals appear here by themselves when glucose rises." : "No meals on this day.";
  return html(
    "section.meals.wide",
    // Data mostly follows at once, and the heading would only flash.
    { id: "meals", class: !isLoaded && !loaded.error && "patient" },
    heading(
      "Meals",
      unlessReadOnly(button([icon("add"), "Add meal"], () => addMeal(day), { class: "primary" })),
    ),
    meals.length
      ? html(
          "div.meal-cards",
          [...meals].reverse().map((meal) => mealCard(meal, day, scale)),
        )
      : isLoaded && card(null, note(none)),
  );
}

/**
 * @param {Meal} meal
 * @param {string} day
 * @param {number[]} scale
 */
function mealCard(meal, day, scale) {
  const timeS = seconds(meal.meal_time);
  const when = meal.between_s ? "No time" : dayOf(timeS) === day ? clock(timeS) : moment(timeS);
  const id = `meal-${meal.meal_id}`;
  if (meal.status === "rejected") {
    const restore = button("It was a meal", () => confirmMeal(meal), { class: "quiet" });
    return html("article.card.rejected", { id }, note(`${when}: not a meal`), unlessReadOnly(restore));
  }
  const usual = hints.usual[meal.meal_id];
  const title = [html("time", when), " ", meal.name && html("bdi", meal.name)];
  return html(
    "article.card.meal-card",
    { id },
    html(
      "div.facts",
      html(
        "h3",
        button([html("span.clamped", title), icon("forward")], () => showMeal(meal), { class: "opens" }),
      ),
      html("div.beside", html("div", headline(meal)), spark(meal.runs, scale, WATCHED_MIN)),
      meal.rise && usual && html("p.usually", againstUsual(meal.rise.rise_mg_dl, usual)),
      gramsLine(meal),
    ),
    unlessReadOnly(twice(meal)),
    !meal.name && unlessReadOnly(question(meal)),
  );
}

/** @param {Meal} meal */
function headline(meal) {
  /** @type {(mgDl: number, words: string | null) => unknown} */
  const figure = (mgDl, words) => [
    html("p.large", html("strong", signed(mgDl)), ` ${units()}`),
    words && html("p.course", words),
  ];
  if (meal.isWaiting) return chip("plain", "Waiting to be sent");
  if (meal.between_s) return note("Give it a time to see its rise");
  if (meal.rise) return figure(meal.rise.rise_mg_dl, course(meal));
  if (ageS(seconds(meal.meal_time)) > WATCHED_MIN * MINUTE_S) return note("Too few readings to measure it");
  const expected = meal.forecast && `about ${signed(meal.forecast.rise_mg_dl)}`;
  const soFar = meal.runs.flat().map(([, mgDl]) => mgDl);
  if (soFar.length) return figure(Math.max(...soFar), expected ? `so far; expect ${expected}` : "so far");
  return expected ? html("p.usually", `Expect ${expected} ${units()}`) : note("Waiting for readings");
}

/** @param {Meal} meal */
function gramsLine(meal) {
  const { carbs, estimate } = meal;
  // From glucose alone, one figure would claim more than is known.
  if (carbs?.interval && !estimate?.basis.includes("words"))
    return note(`Perhaps ${carbs.interval.map((grams) => number(grams)).join("–")} g carbs`);
  const parts = NUTRIENTS.flatMap(({ name, unit }) => {
    const amount = meal[name];
    if (!amount || !(amount.from_wearer || name === "carbs" || amount.grams >= 1)) return [];
    const what = unit === "g" ? `g ${name}` : unit;
    return html("span", `${amount.from_wearer ? "" : "~"}${number(amount.grams)} ${what}`);
  });
  return parts.length > 0 && html("p.note.grams", parts);
}

/**
 * Two phones, or a phone and an app, may each have logged the same food.
 * @param {Meal} meal
 */
function twice({ entries }) {
  const names = entries.map((entry) => entry.name?.trim().toLowerCase());
  const pair = entries.filter(
    (_, at) => names[at] && names.indexOf(names[at]) !== names.lastIndexOf(names[at]),
  );
  // The one with the wearer's grams or time says more, and stays.
  const copy =
    pair.find((entry) => entry.time_known === false) ??
    pair.findLast((entry) => typeof entry.carbs_g !== "number") ??
    pair.at(-1);
  if (!copy) return null;
  return html(
    "div.aside",
    note(html("bdi", copy.name), " is in it twice"),
    button("Remove one", () => deleteEntry(copy), { class: "quiet" }),
  );
}

/** @param {Meal} meal */
function question(meal) {
  const likely = hints.suggestions[meal.meal_id] ?? [];
  const isTold = meal.carbs?.from_wearer;
  if (isTold && !likely.length) return button("What was it?", () => editMeal(meal), { class: "quiet" });
  return html(
    "div.question",
    { role: "group", "aria-label": "What was it?" },
    html("h4", "What was it?"),
    html(
      "div.answers",
      likely.map((name) =>
        button(html("bdi", name), () => nameMeal(meal, name), { class: "tinted", "data-key": name }),
      ),
      button(likely.length ? "Something else" : "Type it", () => editMeal(meal), {
        class: !likely.length && "tinted",
      }),
      meal.status === "detected" && button("Not a meal", () => rejectMeal(meal)),
    ),
  );
}
