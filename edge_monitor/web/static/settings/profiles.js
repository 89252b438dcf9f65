// @ts-check
// The device profiles that the monitor offers, and what each source is called.

import { state } from "../core/state.js";

/**
 * @typedef {object} Field
 * @property {string} key
 * @property {string} label
 * @property {string | null} help
 * @property {string} type The input's.
 * @property {string[][]} options `[value, text]` pairs, if it is a choice.
 * @property {any} value What it starts as.
 * @property {boolean} is_required
 * @property {boolean} is_fixed It decides where a secret is sent, so it cannot be changed afterwards.
 * @property {boolean} is_rare It is folded away.
 *
 * @typedef {object} Profile
 * @property {string} kind
 * @property {string} title
 * @property {string | null} title_once_added
 * @property {string} summary
 * @property {import("../core/state.js").Tracked} topic
 * @property {boolean} takes_uploads
 * @property {string[]} steps What to do first.
 * @property {Field[]} fields
 */

/**
 * None until the monitor has answered.
 * @returns {Map<string, Profile>}
 */
export const profiles = () => new Map(Object.entries(state.about?.profiles ?? {}));

/**
 * A profile of the device's kind. They all have the same fields.
 * @param {import("./parts.js").Device} device
 */
export const profileOf = (device) => [...profiles().values()].find(({ kind }) => kind === device.kind);

/** @type {Record<string, string>} */
const OTHER_SOURCES = {
  phone: "Phone's microphone",
  "own-voice": "Your voice sample",
  "voice-analysis": "Voice analysis",
  "voice-log": "Storage",
  mqtt: "Broker",
  "mqtt-commands": "Broker",
  "mqtt-name": "Broker",
  "mqtt-withdrawal": "Former broker",
  log: "Storage",
  "log-backup": "Automatic backup",
  "log-damage": "Storage",
  retention: "Storage",
};

/**
 * A name that someone chose in the file stays as it is.
 * @param {string} name
 */
export function sourceTitle(name) {
  const [, stem, number = ""] = /^(.*?)(-\d+)?$/.exec(name) ?? [];
  const profile = profiles().get(stem);
  const titles = [OTHER_SOURCES[stem], profile?.title_once_added, profile?.title];
  const title = titles.find((each) => typeof each === "string");
  return title ? title + number.replace("-", " ") : name;
}
