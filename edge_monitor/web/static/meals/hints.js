// @ts-check
// What the wearer's earlier meals say about those of the open day. The cards do not wait for it.

import { read } from "../core/api.js";
import { save, saved } from "../core/saved.js";
import { change, on } from "../core/state.js";
import { nowS, today } from "../core/time.js";

/** @import {Hints, Meal} from "./meal.js" */

/** @type {Hints} */
export const hints = { usual: {}, suggestions: {}, names: [], recent: [] };
let asked = "";

/**
 * Asks again only when a meal has changed, and not with each reading.
 * @param {string} day
 * @param {Meal[]} meals
 */
export async function keepHints(day, meals) {
  const facts = meals.map((meal) => [meal.meal_time, meal.status, meal.name, meal.carbs, meal.rise]);
  const asking = JSON.stringify([day, facts]);
  if (asking === asked) return;
  if (!asked) Object.assign(hints, saved("hints")?.data);
  asked = asking;
  // Without them, a card only says less.
  const data = await read(`hints?date=${day}`).catch(() => null);
  if (!data || asking !== asked) return;
  if (day === today()) save("hints", { data, readS: nowS() });
  change(hints, data);
}

function forget() {
  asked = "";
  Object.assign(hints, { usual: {}, suggestions: {}, names: [], recent: [] });
}

for (const name of ["reconnect", "unpair"]) on(name, forget);
// An import or an erase may have changed other days.
addEventListener("hashchange", forget);
