// @ts-check
// What the wearer is told while the monitor is out of reach: how old the data is, and which meals wait.

import { html } from "../core/dom.js";
import { loaded } from "../core/loader.js";
import { discardMeal, waitingMeals } from "../core/outbox.js";
import { state } from "../core/state.js";
import { moment } from "../core/time.js";
import { counted } from "../core/words.js";
import { act } from "../meals/actions.js";
import { note, notice, rows } from "../parts/cards.js";
import { button } from "../parts/controls.js";
import { closeSheet, openSheet } from "../parts/sheet.js";

/** @type {Record<string, string>} */
const KINDS = { log: "A meal", delete: "A deletion", undo: "An undo" };

export function oldDataNotice() {
  const isLost = state.link === "lost";
  if (state.isRestarting || !(isLost || loaded.isOld || (loaded.data && loaded.error))) return null;
  const age = loaded.data && `Old data, last updated: ${moment(loaded.readS)}. `;
  if (isLost)
    return notice(
      "warn",
      html("strong", "Cannot reach the monitor. "),
      age,
      state.about.tracking.includes("glucose") && "Meals that you log will wait.",
    );
  // On most openings fresh data follows at once, and a notice would only flash.
  return html("div", { class: !loaded.error && "patient" }, notice("warn", age, loaded.error));
}

export function waitingNotice() {
  const meals = waitingMeals();
  const refused = meals.filter((meal) => meal.refusal).length;
  if (!meals.length) return null;
  const text = refused
    ? `${counted(refused, "meal")} could not be saved`
    : `${counted(meals.length, "meal")} waiting to be sent`;
  return html(
    "div",
    { class: state.link === "live" && !refused && "patient" },
    html(
      "div.waiting",
      html("span", { role: "status" }, text),
      button("Show", showWaiting, { class: "quiet" }),
    ),
  );
}

function showWaiting() {
  /** @param {import("../core/outbox.js").Waiting} meal */
  function row({ id, fields, told, refusal }) {
    function discard() {
      discardMeal(id);
      if (!waitingMeals().length) closeSheet();
    }
    function addAsNew() {
      discard();
      act({ ...told }, "Meal added");
    }
    const what = told?.name ?? fields.name ?? KINDS[fields.action ?? "log"] ?? "A change to a meal";
    const isMendable = refusal && told?.name && (fields.action || fields.meal_id);
    const when = typeof fields.meal_time === "number" && note(moment(fields.meal_time));
    const mend = isMendable && button("Add it as a new meal", addAsNew, { class: "quiet" });
    return [html("div", what, when, refusal && note(refusal), mend), button("Discard", discard, { id })];
  }
  openSheet("Waiting meals", () =>
    waitingMeals().length ? rows(waitingMeals().map(row)) : html("p", "All are sent."),
  );
}
