// @ts-check
// What the wearer can do to the diary. All of it goes through the outbox, so it also works away from home.

import { reload } from "../core/loader.js";
import { randomId, sendMeal } from "../core/outbox.js";
import { seconds } from "../core/time.js";
import { closeSheet } from "../parts/sheet.js";
import { say } from "../parts/toast.js";
import { messageOf } from "../settings/parts.js";

/**
 * @import {Entry, Meal} from "./meal.js"
 * @typedef {Record<string, unknown>} Fields
 */

/**
 * Throws if the monitor refuses it.
 * @param {Fields} fields
 * @param {string} thanks
 * @param {Fields[]} [undoing] The commands that take it back.
 */
export async function send(fields, thanks, undoing) {
  const isSent = await sendMeal(fields);
  if (isSent) await reload();
  closeSheet();
  if (isSent) say(thanks, undoing && (() => undo(undoing)));
  else say("Kept until the monitor is back");
}

/** @param {Fields[]} commands */
async function undo(commands) {
  for (const fields of commands) await act(fields, "Undone");
}

let isActing = false;

/**
 * For a single tap, where there is no form to show an error in. A second tap meanwhile does nothing.
 * @param {Parameters<typeof send>} what
 */
export async function act(...what) {
  if (isActing) return;
  isActing = true;
  await send(...what).catch((error) => {
    closeSheet();
    say(messageOf(error));
  });
  isActing = false;
}

/**
 * @param {Fields} fields
 * @returns {Parameters<typeof send>}
 */
export function adding(fields) {
  const entry_id = randomId();
  return [{ ...fields, entry_id }, "Meal added", [{ action: "delete", entry_id }]];
}

/**
 * @param {Meal} meal
 * @param {string} name
 */
export function nameMeal({ meal_id }, name) {
  const which = { action: "correct", meal_id };
  return act({ ...which, name }, "Saved", [{ ...which, clear: ["name"] }]);
}

/** @param {Meal} meal */
export const confirmMeal = ({ meal_id }) => act({ action: "confirm", meal_id }, "Counted as a meal");

/** @param {Meal} meal */
export const rejectMeal = ({ meal_id }) => act({ action: "reject", meal_id }, "Marked as not a meal");

/** @param {Entry} entry */
const loggedAgain = ({ time, name, carbs_g, protein_g, fat_g }) => ({
  meal_time: seconds(time),
  name,
  carbs_g,
  protein_g,
  fat_g,
});

/** @param {Entry} entry */
export const deleteEntry = (entry) =>
  act({ action: "delete", origin: entry.origin, entry_id: entry.id }, "Deleted", [loggedAgain(entry)]);
