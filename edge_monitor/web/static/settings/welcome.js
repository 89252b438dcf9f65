// @ts-check
// The first visit: from what the wearer wants to track, to a first reading or a live voice.

import { html } from "../core/dom.js";
import { saveSettings } from "../core/settings.js";
import { state } from "../core/state.js";
import { card, note } from "../parts/cards.js";
import { deviceOptions, option, phoneOption } from "./devices.js";
import { insulinChoice, phoneZone, TOPICS, unitsChoice } from "./forms.js";
import { attempt, isDoing, line, lines, problemWith } from "./parts.js";

/** @typedef {import("./parts.js").Settings} Settings */

const BAD_REQUEST = 400;

/** @param {Settings} settings */
export function askWhatToTrack(settings) {
  /** @param {string[]} tracking */
  async function start(tracking) {
    // A Pi's own zone is often left as it came. A monitor that does not know the phone's keeps its own.
    await saveSettings({ tracking, time_zone: settings.time_zone ?? phoneZone() }).catch((error) => {
      if (error.cause !== BAD_REQUEST) throw error;
      return saveSettings({ tracking });
    });
    location.hash = `#welcome/${tracking[0]}`;
  }
  /** @param {string[]} tracking */
  const choose =
    (...tracking) =>
    () =>
      attempt("start", () => start(tracking));
  return [
    html(
      "section.card",
      { "aria-busy": `${isDoing("start")}` },
      lines(
        option(TOPICS.glucose, "See which foods raise your glucose", choose("glucose")),
        option(TOPICS.voice, "See how hard your voice works, and when to rest it", choose("voice")),
        option("Both", "Glucose first, then voice", choose("glucose", "voice")),
      ),
      problemWith("start"),
    ),
    note("Your data stays on your monitor. This is not a medical device."),
  ];
}

/** @param {Settings} settings */
export const askForGlucose = (settings) => [
  card(null, lines(line("Units", unitsChoice(), null), line("Do you take insulin?", insulinChoice(), null))),
  card(
    null,
    lines(
      option("A file", "An export from LibreView, Clarity or another app", "#welcome/import"),
      deviceOptions("glucose", settings, "#welcome"),
    ),
  ),
  html("a.later", { href: state.about.tracking.includes("voice") ? "#welcome/voice" : "#glucose" }, "Later"),
];

/** @param {Settings} settings */
export const askForVoice = (settings) => [
  card(null, lines(phoneOption("#voice-sample"), deviceOptions("voice", settings, "#welcome"))),
  html("a.later", { href: `#${state.about.tracking[0] ?? "voice"}` }, "Later"),
];

/** For a wearer who chose both. */
export const onToVoice = () =>
  state.about.tracking.includes("voice") && html("a.button", { href: "#welcome/voice" }, "Set up voice");
