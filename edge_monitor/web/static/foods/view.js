// @ts-check
// The wearer's foods, ranked by how far each raises their glucose.

import { html } from "../core/dom.js";
import { linkTo } from "../core/route.js";
import { change } from "../core/state.js";
import { dayOf, moment } from "../core/time.js";
import { counted, UNKNOWN } from "../core/words.js";
import { signed, units } from "../glucose/units.js";
import { CAVEATS } from "../meals/details.js";
import { between, riseChart, scaleOf, spark } from "../meals/rise.js";
import { card, empty, figures, heading, note } from "../parts/cards.js";
import { button } from "../parts/controls.js";
import { isWide } from "../parts/plot.js";
import { closeSheet, openSheet } from "../parts/sheet.js";
import { line, lines } from "../settings/parts.js";

/**
 * @import {Run} from "../meals/meal.js"
 * @typedef {{time_s: number, name: string, rise_mg_dl: number | null, disturbed: string[], curve: Run}} FoodMeal
 *
 * @typedef {object} Food
 * @property {string} key
 * @property {string} name
 * @property {string[]} names The wearer's words for each of its meals.
 * @property {FoodMeal[]} meals The newest few, newest first.
 * @property {number} eaten
 * @property {number} counted How many of its meals were measured undisturbed.
 * @property {number} mean_rise_mg_dl This and the next two are null if none was.
 * @property {number} usual_rise_mg_dl
 * @property {number[]} usual_rise_mg_dl_interval
 *
 * @typedef {{days: number, foods: Food[], unnamed: {time_s: number, rise_mg_dl: number}[]}} Foods
 */

const CURVE_MIN = 120;
const SHORT_LIST = 5;

/** @type {{search: string, compared: (string | null)[], unfolded: string[]}} */
const chosen = { search: "", compared: [null, null], unfolded: [] };

addEventListener("hashchange", () => change(chosen, { search: "", compared: [null, null], unfolded: [] }));

/** @type {import("../views.js").View} */
export const foodsView = {
  name: "foods",
  title: "Foods",
  icon: "meal",
  path: () => "foods",
  follows: ["meal.estimate", "meal.note"],
  aside: () => html("a.button.tinted", { href: "#kitchen" }, "My kitchen"),
  draw(/** @type {Foods} */ { days, foods, unnamed }) {
    if (!foods.length) return html("div.stack.alone", noFoods(), toName(unnamed));
    return [
      foods.filter((food) => food.counted).length > 1 && sideBySide(foods),
      html("div.stack", searchBox(), ranking(foods), !chosen.search && [toName(unnamed), method(days)]),
    ];
  },
};

const noFoods = () =>
  card(
    null,
    empty(
      "meal",
      "No foods yet",
      "Say what a few meals were, and you will see here which raise your glucose most.",
      html("a.button", { href: "#glucose" }, "Go to my meals"),
    ),
  );

/** @param {Foods["unnamed"]} unnamed */
const toName = (unnamed) =>
  unnamed.length > 0 &&
  card(
    "Your highest meals with no name",
    lines(
      unnamed.map(({ time_s, rise_mg_dl }) =>
        line(moment(time_s), signed(rise_mg_dl), linkTo("glucose", dayOf(time_s))),
      ),
    ),
  );

/**
 * One meal says little of the usual, so it is shown as it was measured.
 * @param {Food} food
 */
const riseOf = (food) => (food.counted > 1 ? food.usual_rise_mg_dl : food.mean_rise_mg_dl);

/** @param {Food} food */
const evidence = (food) =>
  counted(food.counted || food.eaten, "meal") +
  (food.counted > 1 ? `, average ${signed(food.mean_rise_mg_dl)}` : "");

/** @param {Food} food */
const curvesOf = (food) => food.meals.map((meal) => meal.curve).filter((curve) => curve.length > 1);

/** @param {Food[]} foods */
function sideBySide(foods) {
  const measured = foods.filter((food) => food.counted);
  const repeated = measured.filter((food) => food.counted > 1);
  const ranked =
    repeated.length > 1 ? repeated : [...measured].sort((one, other) => riseOf(other) - riseOf(one));
  const ends = [ranked[0], ranked[ranked.length - 1]];
  const pair = ends.map((end, side) => measured.find((food) => food.key === chosen.compared[side]) ?? end);
  const scale = scaleOf(pair.flatMap(curvesOf));
  /** @type {(food: Food, side: number) => unknown} */
  function column(food, side) {
    /** @param {{target: HTMLSelectElement}} event */
    function onchange({ target }) {
      change(chosen, { compared: chosen.compared.with(side, target.value) });
      // Otherwise the menu would no longer follow its `selected` option.
      target.form?.reset();
    }
    const options = measured.map(({ key, name }) =>
      html("option", { value: key, selected: key === food.key }, name),
    );
    const label =
      food === ends[side] ? ["Raises you most", "Raises you least"][side] : ["This food", "Against"][side];
    return html(
      "div.side",
      { role: "group", "aria-label": label, class: side ? "lower" : "higher" },
      note(label),
      html(
        "label.picker",
        html("bdi.clamped", food.name),
        html("select", { onchange, "aria-label": ["First food", "Second food"][side] }, options),
      ),
      html("p.large", html("strong", signed(riseOf(food))), food.counted > 1 ? " likely" : ` ${units()}`),
      note(evidence(food)),
      riseChart(`The rises after ${food.name}`, curvesOf(food), scale, CURVE_MIN, isWide() ? 240 : 110),
    );
  }
  const [[low, high], [otherLow, otherHigh]] = pair.map((food) => food.usual_rise_mg_dl_interval);
  const isClear = (low > otherHigh || otherLow > high) && pair.every((food) => food.counted > 1);
  const isPartial = ranked.length < measured.length && pair.every((food, side) => food === ends[side]);
  const doubts = [
    isPartial && "Of foods measured more than once. ",
    !isClear && pair[0] !== pair[1] && "Too few meals to be sure that they differ.",
  ].filter(Boolean);
  const footer = doubts.length > 0 && note(doubts);
  return html("form.card.compared", { id: "compared" }, pair.map(column), footer);
}

const searchBox = () =>
  html("input.search", {
    id: "food-search",
    type: "search",
    placeholder: "Search your foods",
    "aria-label": "Search your foods",
    oninput: (/** @type {{target: HTMLInputElement}} */ { target }) =>
      change(chosen, { search: target.value }),
  });

/** @param {Food[]} foods */
function ranking(foods) {
  const words = chosen.search.toLowerCase().split(/\s+/).filter(Boolean);
  const found = foods.filter((food) => {
    const text = [food.name, ...food.names].join(" ").toLowerCase();
    return words.every((word) => text.includes(word));
  });
  if (!found.length) return card(null, note("None of your meals has that in its name."));
  const scale = scaleOf(foods.flatMap(curvesOf));
  /** @type {(title: string, aside: string, listed: Food[], isCut: boolean) => unknown} */
  function group(title, aside, listed, isCut) {
    const isShort =
      isCut && listed.length > SHORT_LIST + 1 && !words.length && !chosen.unfolded.includes(title);
    const unfold = () => change(chosen, { unfolded: [...chosen.unfolded, title] });
    const rows = listed.slice(0, isShort ? SHORT_LIST : undefined).map((food) => foodRow(food, scale));
    return (
      listed.length > 0 &&
      card(
        heading(title, note(aside)),
        html("div.lines.foods", rows),
        isShort && button(`Show all ${listed.length}`, unfold),
      )
    );
  }
  /** @param {number} times */
  const measured = (times) => found.filter((food) => Math.min(food.counted, 2) === times);
  return [
    group("Likely rise", units(), measured(2), false),
    group("Measured once", units(), measured(1), true),
    group("Not ranked yet", "no clear curve", measured(0), true),
  ];
}

/**
 * @param {Food} food
 * @param {number[]} scale
 */
function foodRow(food, scale) {
  const { name } = food;
  return button(
    [
      html("div", html("bdi.clamped", name), note(evidence(food))),
      food.counted > 0 && [spark(curvesOf(food), scale, CURVE_MIN), html("strong", signed(riseOf(food)))],
    ],
    () => openSheet(name, () => foodDetails(food)),
    { class: "line" },
  );
}

/** @param {Food} food */
function foodDetails(food) {
  const curves = curvesOf(food);
  function compare() {
    change(chosen, { compared: chosen.compared.with(0, food.key) });
    closeSheet();
    scrollTo(0, 0);
  }
  /** @param {FoodMeal} meal */
  const mealLine = ({ time_s, name, rise_mg_dl, disturbed }) =>
    line(
      [
        html("bdi.clamped", name),
        note(moment(time_s), disturbed.length > 0 && ` · Left out: ${CAVEATS[disturbed[0]].toLowerCase()}`),
      ],
      rise_mg_dl === null ? UNKNOWN : signed(rise_mg_dl),
      linkTo("glucose", dayOf(time_s)),
    );
  return [
    curves.length > 0 && riseChart(`The rises after ${food.name}`, curves, scaleOf(curves), CURVE_MIN),
    food.counted > 1 && [
      figures(
        [`Likely rise, ${units()}`, signed(food.usual_rise_mg_dl), between(food.usual_rise_mg_dl_interval)],
        ["Average so far", signed(food.mean_rise_mg_dl), counted(food.counted, "meal")],
      ),
      note("A few meals prove little, so the likely rise leans towards that of all your meals."),
    ],
    food.counted > 0 &&
      document.getElementById("compared") &&
      button("Compare", compare, { class: "tinted" }),
    html("div.entries", lines(food.meals.map(mealLine))),
  ];
}

/** @param {number} days */
const method = (days) =>
  html(
    "details.method",
    html("summary", "How foods are ranked"),
    note(
      `A rise is the highest reading within two hours, less the level before the meal. Each meal of your last ${days} `,
      "days counts for the food that gave it the most carbs. Meals close to another, or with a sensor problem, are left out.",
    ),
  );
