// @ts-check
// What the wearer can do to the diary. All of it goes through the outbox, so it also works away from home.

import { randomId, sendMeal } from "../core/outbox.js";
import { sheetCloser } from "../parts/sheet.js";
import { hideToast, say } from "../parts/toast.js";
import { messageOf } from "../settings/parts.js";

/**
 * @import {Entry, Meal} from "./meal.js"
 * @import {Form} from "../core/outbox.js"
 * @typedef {Record<string, unknown>} Fields
 */

/**
 * Throws if the monitor refuses it.
 * @param {Fields} fields
 * @param {string} thanks
 * @param {Form} [form]
 */
export async function send(fields, thanks, form) {
  // An Undo that is still on show would take back the edit before this one.
  hideToast();
  const isUndo = fields.action === "undo";
  const edit = { edit_id: randomId(), ...fields };
  const isSent = await sendMeal(edit, form);
  const undo = () => act({ action: "undo", edit_id: edit.edit_id }, "Undone");
  say(isSent ? thanks : `${thanks}. Kept until the monitor is back`, !isUndo && undo);
}

const underWay = new Set();

/**
 * For a single tap, where there is no form to show an error in. The same tap again meanwhile does nothing.
 * @param {Fields} fields
 * @param {string} thanks
 * @param {unknown} [tap] What tells this tap from others.
 */
export async function act(fields, thanks, tap = JSON.stringify(fields)) {
  if (underWay.has(tap)) return false;
  underWay.add(tap);
  const close = sheetCloser();
  await send(fields, thanks).catch((error) => say(messageOf(error)));
  underWay.delete(tap);
  return close();
}

/**
 * A meal that waits to be sent has no id at the monitor, but its entry has.
 * @param {Meal} meal
 */
export const whichMeal = ({ meal_id, entries }) =>
  entries.length === 1 ? whichEntry(entries[0]) : { meal_id };

/** @param {Entry} entry */
export const whichEntry = ({ origin, id }) => ({ origin, entry_id: id });

/**
 * @param {Meal} meal
 * @param {string} name
 */
export function nameMeal(meal, name) {
  const { meal_id, entries } = meal;
  return act(
    { ...(entries.length ? { action: "correct", ...whichMeal(meal) } : { meal_id }), name },
    "Saved",
    meal_id,
  );
}

/** @param {Meal} meal */
export const confirmMeal = ({ meal_id }) => act({ action: "confirm", meal_id }, "Counted as a meal");

/** @param {Meal} meal */
export const rejectMeal = ({ meal_id }) => act({ action: "reject", meal_id }, "Marked as not a meal");

/** @param {Meal} meal */
export const deleteMeal = (meal) => act({ action: "delete", ...whichMeal(meal) }, "Deleted");

/** @param {Entry} entry */
export const deleteEntry = (entry) => act({ action: "delete", ...whichEntry(entry) }, "Deleted");
