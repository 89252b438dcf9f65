// @ts-check
// Learns the wearer's voice from a passage that they read aloud.

import { command } from "../core/api.js";
import { html } from "../core/dom.js";
import { reload } from "../core/loader.js";
import { state } from "../core/state.js";
import { moment } from "../core/time.js";
import { sentence } from "../core/words.js";
import { card, empty, heading, note, notice, steps } from "../parts/cards.js";
import { button } from "../parts/controls.js";
import { bar } from "../parts/plot.js";
import { say } from "../parts/toast.js";
import { jobButton, problemWith } from "../settings/parts.js";
import { needsAttention } from "../status/sources.js";
import { Guide } from "./guided.js";

/** @typedef {import("./day.js").VoiceDay} VoiceDay */

const PASSAGE = `On Saturday we took the early train to the coast. The sky was grey when we left, but by nine
  the sun had come out, and the fields were shining. We bought bread, cheese and a bag of plums, and
  followed the river down to the harbour. A man was painting his boat yellow, while his dog watched the
  gulls. “Will it rain?” we asked him. “Not before evening,” he said. So we walked on along the beach,
  found a warm rock, and stayed there until the tide turned.`;
const FORGET = "Forget my voice";

const guide = new Guide(
  "enrol",
  "voice.enrolment",
  ({ own_voice }) => own_voice.sample_s !== null && own_voice,
);
let isCancelled = false;

/** @param {VoiceDay} day */
export const sourceOf = (day) => state.voice?.source ?? day.source;

/** @param {VoiceDay} day */
export const isOnNeck = (day) =>
  sourceOf(day) ? day.neck_sensors.includes(sourceOf(day)) : day.neck_sensors.length > 0;

/**
 * For a wearer whose figures count other people's talk, or miss their own.
 * @param {VoiceDay} day
 */
export function enrolmentOffer(day) {
  const isInDoubt = state.sources.some((status) => status.source === "own-voice" && needsAttention(status));
  if (isOnNeck(day) || (day.enrolment && !isInDoubt)) return null;
  return card(
    isInDoubt ? "Your voice is not being recognised" : "Count only your voice",
    note(
      isInDoubt
        ? "If you were the one talking, give a new sample."
        : "Until it knows your voice, the figures are of all voices heard. It takes half a minute.",
    ),
    html("a.button.tinted", { href: "#voice-sample" }, isInDoubt ? "Give a new sample" : "Learn my voice"),
  );
}

/** @type {import("../settings/view.js").Page} */
export const enrolmentView = {
  name: "voice-sample",
  title: "Your voice sample",
  under: "voice",
  back: "#voice",
  isAudible: true,
  isNarrow: true,
  path: () => "voice",
  follows: ["voice.enrolment"],
  draw(/** @type {VoiceDay} */ day) {
    if (state.about.read_only) return notice("plain", state.about.locked);
    const [result] = guide.results;
    if (guide.progress && !result) return reading(guide.progress);
    if (result?.accepted) return learned();
    if (isOnNeck(day)) return card(null, empty("check", "Not needed", "Your neck sensor hears only you."));
    return [
      instructions(day, result && !isCancelled && result.reason),
      day.enrolment ? stored(day.enrolment) : html("a.later", { href: "#voice" }, "Later"),
    ];
  },
};

/**
 * @param {VoiceDay} day
 * @param {string | false | undefined} refusal
 */
function instructions(day, refusal) {
  function start() {
    isCancelled = false;
    guide.start({});
  }
  return card(
    day.enrolment ? "Give a new sample" : "Learn my voice",
    refusal && notice("warn", html("strong", "That did not work. "), sentence(refusal)),
    steps(
      "Find a quiet room, where nobody else is talking.",
      "Put the microphone where it will be while you work.",
      "Read a short text aloud, in your usual voice.",
    ),
    guide.startButton(refusal ? "Try again" : "Start", start),
    note("No recording is kept."),
  );
}

/** @param {Record<string, any>} progress */
function reading({ sample_s, wanted_s }) {
  function cancel() {
    isCancelled = true;
    command("enrol", { action: "cancel" }).catch((error) => say(error.message));
  }
  const share = sample_s / wanted_s;
  const meter = {
    role: "progressbar",
    "aria-label": "Speech heard",
    "aria-valuenow": Math.round(100 * share),
  };
  return card(
    heading("Read this aloud", button("Cancel", cancel, { class: "quiet" })),
    html("div", meter, bar([[0, share, "accent"]])),
    html("p.passage", PASSAGE),
    note("If you reach the end, start again. Any words will do."),
  );
}

const learned = () =>
  card(
    null,
    html(
      "div",
      { role: "status" },
      empty("check", "It knows your voice", "From now on, only you are counted."),
    ),
    html("a.button.main", { href: "#voice" }, "Done"),
  );

/** @param {{time_s: number}} enrolment */
function stored({ time_s }) {
  async function forget() {
    await command("enrol", { action: "forget" });
    await reload();
    say("Forgotten. Every voice counts again");
  }
  return card(
    heading("Last sample", note(moment(time_s))),
    note("Give a new one when you change the microphone, or where it sits."),
    jobButton(FORGET, forget),
    problemWith(FORGET),
  );
}
