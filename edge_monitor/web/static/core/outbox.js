// @ts-check
// Meal commands wait here, in order, until the monitor has answered them.

import { command } from "./api.js";
import { reload } from "./loader.js";
import { emit, on, state } from "./state.js";
import { nowS } from "./time.js";

/**
 * @typedef {Record<string, any>} Fields
 * @typedef {{told: Fields, isOpen: () => boolean}} Form The one that a command came from.
 *
 * @typedef {object} Waiting
 * @property {string} id
 * @property {Fields} fields
 * @property {Fields} [told] All that its form held, which can become a new meal if the edit is refused.
 * @property {string} [refusal]
 */

// One item a command, so that two open tabs cannot overwrite each other's.
const PREFIX = "edge-monitor.outbox.1.";
const BAD_REQUEST = 400;
const RETRY_MS = 30_000;
/** @type {Record<string, number>} */
const PATIENCE_MS = { live: 8000, connecting: 2000 };

/** @type {Map<string, true | Error | null>} Of the commands that were only just given, and may yet be answered. */
const answers = new Map();
let sending = Promise.resolve();

export const randomId = () =>
  [...crypto.getRandomValues(new Uint32Array(4))].map((n) => n.toString(36)).join("");

/** Oldest first. */
export const waitingMeals = () => stored().filter(({ id }) => !answers.has(id));

/** @returns {Waiting[]} */
function stored() {
  try {
    const ids = Object.keys(localStorage).filter((id) => id.startsWith(PREFIX));
    return ids.sort().map((id) => ({ id, ...JSON.parse(localStorage.getItem(id) ?? "") }));
  } catch {
    return [];
  }
}

/** @param {string} id */
export function discardMeal(id) {
  localStorage.removeItem(id);
  emit("change");
}

/**
 * Sends a `meal` command, or keeps it until the monitor is back. Throws if the monitor refuses it.
 * @param {Fields} given
 * @param {Form} [form]
 * @returns {Promise<boolean>} False if it waits.
 */
export async function sendMeal(given, form) {
  // With its own identity and time, an entry that is sent twice still counts once.
  const isNew = (given.action ?? "log") === "log";
  const fields = isNew
    ? { entry_id: randomId(), ...(!given.meal_id && { meal_time: nowS() }), ...given }
    : given;
  const last = Number.parseInt(stored().at(-1)?.id.slice(PREFIX.length) ?? "0", 10);
  const id = `${PREFIX}${Math.max(Date.now(), last + 1)}.${randomId()}`;
  try {
    localStorage.setItem(id, JSON.stringify({ fields, told: form?.told }));
  } catch {
    await command("meal", fields);
    await reload();
    return true;
  }
  answers.set(id, null);
  const sent = sendWaiting();
  // A monitor that is out of reach takes many seconds to say so.
  await Promise.race([sent, new Promise((resume) => setTimeout(resume, PATIENCE_MS[state.link] ?? 0))]);
  const answer = answers.get(id);
  answers.delete(id);
  emit("change");
  if (!(answer instanceof Error)) return Boolean(answer);
  // With its form closed, what was typed is only here.
  if (form?.isOpen() ?? true) discardMeal(id);
  throw answer;
}

function sendWaiting() {
  sending = sending.then(sendInOrder, sendInOrder);
  return sending;
}

async function sendInOrder() {
  for (const { id, fields, told } of stored().filter((each) => !each.refusal)) {
    // It may have been discarded meanwhile, or sent by another tab.
    if (!localStorage.getItem(id)) continue;
    try {
      await command("meal", fields);
      if (answers.has(id)) answers.set(id, true);
      // It is shown as made until the monitor's own meals have it.
      await reload();
      localStorage.removeItem(id);
    } catch (error) {
      if (!(error instanceof Error) || error.cause !== BAD_REQUEST) break;
      if (answers.has(id)) answers.set(id, error);
      localStorage.setItem(id, JSON.stringify({ fields, told, refusal: error.message }));
    }
  }
  emit("change");
}

on("reconnect", sendWaiting);
on("revoked", () => {
  for (const { id } of stored()) discardMeal(id);
});
// The monitor can also be in reach and unable to store, as when its card is full.
setInterval(() => state.link === "live" && waitingMeals().length && sendWaiting(), RETRY_MS);
