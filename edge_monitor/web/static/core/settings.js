// @ts-check
// Changes to the monitor's configuration.

import { read, request } from "./api.js";
import { reload } from "./loader.js";
import { change, emit, state } from "./state.js";

// A Pi is slow to load the voice models for a new microphone.
const RESTART_MS = 180_000;
const ASK_EVERY_MS = 200;

/** @type {Promise<unknown>} */
let lastChange = Promise.resolve();

/**
 * Resolves once the change has taken effect. An error's message is fit to show.
 * @param {Record<string, unknown>} changes Shaped like the file: `{voice: {talk_limit_min: 30}}`. Null removes a key.
 */
export const saveSettings = (changes) => reconfigure("PATCH", "settings", changes);

/**
 * Sends a request after which the monitor restarts, and waits until it is back.
 * @param {string} method
 * @param {string} path
 * @param {unknown} [content]
 * @returns {Promise<Record<string, string>>} The monitor's reply.
 */
export function reconfigure(method, path, content) {
  const send = () => sendAndWait(method, path, content);
  // A change that is sent while the monitor restarts for an earlier one would be lost.
  const sent = lastChange.then(send, send);
  lastChange = sent;
  return sent;
}

/** @type {typeof reconfigure} */
async function sendAndWait(method, path, content) {
  const reply = await (await request(path, { method, body: JSON.stringify(content) })).json();
  await awaitRestart(reply.run_id);
  return reply;
}

/** @param {string} endingId */
export async function awaitRestart(endingId) {
  change(state, { isRestarting: true });
  try {
    // The statuses are of the earlier run until the live stream is back.
    change(state, { about: await nextRun(endingId), sources: [] });
    emit("restarted");
    await reload();
  } finally {
    change(state, { isRestarting: false });
  }
  if (state.about.undone) throw new Error(`The change was taken back: ${state.about.undone}.`);
}

/** @param {string} endingId */
async function nextRun(endingId) {
  const deadlineMs = performance.now() + RESTART_MS;
  while (performance.now() < deadlineMs) {
    await new Promise((resume) => setTimeout(resume, ASK_EVERY_MS));
    const about = await read("about").catch(() => null);
    if (about && about.run_id !== endingId) return about;
  }
  throw new Error("The change is saved, but the monitor has not come back yet.");
}
