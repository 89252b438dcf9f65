// @ts-check
// Meal commands wait here, in order, until the monitor has answered them.

import { command } from "./api.js";
import { emit, on, state } from "./state.js";
import { nowS } from "./time.js";

/**
 * @typedef {Record<string, any>} Fields
 * @typedef {{id: string, fields: Fields, refusal?: string}} Waiting
 * @typedef {{events?: Fields[], refusal?: Error}} Answer
 */

// One item a command, so that two open tabs cannot overwrite each other's.
const PREFIX = "edge-monitor.outbox.1.";
const BAD_REQUEST = 400;
const RETRY_MS = 30_000;
/** @type {Record<string, number>} */
const PATIENCE_MS = { live: 8000, connecting: 2000 };

/** @type {Map<string, Answer>} */
const answers = new Map();
let sending = Promise.resolve();

export const randomId = () =>
  [...crypto.getRandomValues(new Uint32Array(4))].map((n) => n.toString(36)).join("");

/** @returns {Waiting[]} Oldest first. */
export function waitingMeals() {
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
 * @returns {Promise<Fields[] | null>} The events that it made, or null if it waits.
 */
export async function sendMeal(given) {
  // With its own identity and time, an entry that is sent twice still counts once.
  const isNew = (given.action ?? "log") === "log";
  const fields = isNew ? { entry_id: randomId(), meal_time: nowS(), ...given } : given;
  const last = Number.parseInt(waitingMeals().at(-1)?.id.slice(PREFIX.length) ?? "0", 10);
  const id = `${PREFIX}${Math.max(Date.now(), last + 1)}.${randomId()}`;
  try {
    localStorage.setItem(id, JSON.stringify({ fields }));
  } catch {
    return command("meal", fields);
  }
  const sent = sendWaiting();
  // A monitor that is out of reach takes many seconds to say so.
  await Promise.race([sent, new Promise((resume) => setTimeout(resume, PATIENCE_MS[state.link] ?? 0))]);
  const answer = answers.get(id);
  answers.delete(id);
  if (!answer?.refusal) return answer?.events ?? null;
  discardMeal(id);
  throw answer.refusal;
}

function sendWaiting() {
  sending = sending.then(sendInOrder, sendInOrder);
  return sending;
}

async function sendInOrder() {
  for (const { id, fields } of waitingMeals().filter((each) => !each.refusal)) {
    try {
      answers.set(id, { events: await command("meal", fields) });
      localStorage.removeItem(id);
    } catch (error) {
      if (!(error instanceof Error) || error.cause !== BAD_REQUEST) break;
      answers.set(id, { refusal: error });
      localStorage.setItem(id, JSON.stringify({ fields, refusal: error.message }));
    }
  }
  emit("change");
}

on("reconnect", sendWaiting);
// The monitor can also be in reach and unable to store, as when its card is full.
setInterval(() => state.link === "live" && waitingMeals().length && sendWaiting(), RETRY_MS);
