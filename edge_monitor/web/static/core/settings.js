// @ts-check
// Changes to the monitor's configuration.

import { read, request } from "./api.js";
import { reload } from "./loader.js";
import { change, state } from "./state.js";

/**
 * Resolves once the change has taken effect. An error's message is fit to show.
 * @param {Record<string, unknown>} changes Shaped like the file: `{voice: {talk_limit_min: 30}}`. Null removes a key.
 */
export async function saveSettings(changes) {
  await request("settings", { method: "PATCH", body: JSON.stringify(changes) });
  change(state, { about: await read("about") });
  await reload();
}
