// The form that adds or corrects a meal.

import { html } from "../core/dom.js";
import { reload } from "../core/loader.js";
import { sendMeal } from "../core/outbox.js";
import { fromWallClock, MINUTE_S, nowS, seconds, today, wallClock } from "../core/time.js";
import { number } from "../core/words.js";
import { note } from "../parts/cards.js";
import { field, numberField, typedNumber } from "../parts/controls.js";
import { closeSheet, openSheet, sheetForm } from "../parts/sheet.js";
import { say } from "../parts/toast.js";

export const MACROS = [
  ["carbs", "Carbs"],
  ["protein", "Protein"],
  ["fat", "Fat"],
];
const GRAMS = [0, 1000];
// Time enough to log a meal as it is served.
const AHEAD_S = 30 * MINUTE_S;

export function addMeal(day) {
  const timeS = day === today() ? nowS() : fromWallClock(`${day}T12:00`);
  const save = (changes) => send({ action: "log", meal_time: timeS, ...changes }, "Meal added");
  openSheet("Add a meal", () => form({}, timeS, save));
}

export function correctMeal(meal) {
  const save = (changes) =>
    Object.keys(changes).length
      ? send({ action: "correct", meal_id: meal.meal_id, ...changes }, "Meal corrected")
      : closeSheet();
  openSheet("Correct the meal", () => form(meal, seconds(meal.meal_time), save));
}

async function send(fields, thanks) {
  const isSent = await sendMeal(fields);
  if (isSent) await reload();
  closeSheet();
  say(isSent ? thanks : "Kept until the monitor is back");
}

function form(meal, timeS, save) {
  const gramsField = ([macro, label]) =>
    numberField(`${label}, g`, `${macro}_g`, GRAMS, {
      value: meal[macro]?.from_wearer ? meal[macro].grams : null,
      placeholder: meal[macro] && number(meal[macro].grams),
    });
  return sheetForm(
    "Save",
    (inputs) => save(changesIn(inputs)),
    field("Started", { name: "meal_time", type: "datetime-local", value: wallClock(timeS), required: true }),
    field("What it was", { name: "meal_name", value: meal.name, maxlength: 200, autocomplete: "off" }),
    html("div.columns", MACROS.map(gramsField)),
    note("Leave out what you do not know. What you enter outranks the estimate."),
  );
}

/** Only what the wearer touched, so that an estimate never passes for their word. */
function changesIn(inputs) {
  const isEdited = (input) => input.value.trim() && input.value !== input.defaultValue;
  const changes = {};
  if (isEdited(inputs.meal_time)) changes.meal_time = fromWallClock(inputs.meal_time.value);
  if (changes.meal_time > nowS() + AHEAD_S) throw new Error("That time has not come yet.");
  if (isEdited(inputs.meal_name)) changes.name = inputs.meal_name.value.trim();
  for (const [macro] of MACROS) {
    const input = inputs[`${macro}_g`];
    if (isEdited(input)) changes[input.name] = typedNumber(input);
  }
  return changes;
}
