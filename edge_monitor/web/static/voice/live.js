// Pitch and loudness as they are now and over the last seconds, and the time until a rest.

import { html } from "../core/dom.js";
import { on, state } from "../core/state.js";
import { MINUTE_S } from "../core/time.js";
import { duration, number } from "../core/words.js";
import { microphoneControls } from "../microphone/controls.js";
import { isMicrophoneOn } from "../microphone/microphone.js";
import { card, chip, empty, heading, large } from "../parts/cards.js";
import { bar, Plot } from "../parts/plot.js";
import { sourceTitle } from "../settings/profiles.js";
import { troubles } from "../status/sources.js";

// Lines come four times a second.
const KEPT = 48;
const PITCH_HZ = [60, 700];
const LEVEL_DBFS = [-70, 0];
// Speech is unvoiced half the time, and a figure that blinks cannot be read.
const HELD = 4;

let heard = [];
on("line", () => (heard = state.voice ? [...heard, state.voice].slice(-KEPT) : []));

const isVoiced = (voice) => voice.f0_hz !== null;
const isOwn = (voice) => isVoiced(voice) && !voice.own_voice.other_voice;
const isOverLimit = (voice) => isOwn(voice) && voice.level_dbfs > (voice.alerts.loud_dbfs ?? Infinity);

// A line holds the loudest moment of its quarter second, so ordinary talk passes the limit now and then.
const isTooLoud = () => heard.slice(-2 * HELD).filter(isOverLimit).length > HELD;

export function liveCard() {
  const { voice } = state;
  const idle = isMicrophoneOn()
    ? empty("voice", "Waiting for sound", "The first start can take some seconds.")
    : empty("voice", "Nothing is listening", "No speech is stored.");
  return card(
    voice ? heading("Now", whoIsHeard(voice)) : null,
    voice ? [meters(), restCountdown(voice.alerts.rest_due_s)] : idle,
    html("div.troubles", troubles("audio")),
    microphoneControls(),
  );
}

function whoIsHeard(voice) {
  if (isTooLoud()) return chip("warn", "Too loud");
  if (heard.slice(-HELD).filter((each) => each.own_voice.other_voice).length > HELD / 2)
    return chip("plain", "Someone else");
  return voice.source !== "phone" && chip("plain", sourceTitle(voice.source));
}

function restCountdown(dueS) {
  const limitS = state.about.voice.talk_limit_min * MINUTE_S;
  if (dueS === null || !limitS) return null;
  const words = dueS < 1 ? "Time for a rest" : dueS >= limitS ? "Rested" : `Rest in ${duration(dueS)}`;
  const rest =
    dueS >= limitS
      ? `next after ${duration(limitS)} of talk`
      : `${duration(state.about.voice.rest_s)} of silence resets it`;
  return html(
    "div.countdown",
    html("div.heading", html("strong", { role: "timer" }, words), html("small", rest)),
    bar([[0, dueS / limitS, dueS < limitS / 5 ? "high" : "accent"]]),
  );
}

export function meters() {
  const voiced = heard.slice(-HELD).findLast(isVoiced);
  const meter = (label, figure, trace) => html("div", html("p.note", label), figure, trace);
  return html(
    "div.meters",
    meter("Pitch", large(number(voiced?.f0_hz), "Hz"), pitchTrace()),
    meter("Loudness", loudness(voiced), levelTrace()),
  );
}

/** Without a calibration the sensor's level means nothing to the wearer, so it is put in words. */
function loudness(voiced) {
  if (state.voice.level_db_spl !== null) return large(number(voiced?.level_db_spl), "dB");
  if (!voiced) return large("Quiet");
  if (state.voice.alerts.loud_dbfs === null) return large("Talking");
  return large(isTooLoud() ? "Loud" : "Fine");
}

const slot = (index) => KEPT - heard.length + index;
const within = (value, [low, high]) => Math.min(Math.max(value, low), high);

function pitchTrace() {
  const plot = new Plot([0, KEPT], PITCH_HZ.map(Math.log), 56);
  const dot = ({ f0_hz }, index) =>
    f0_hz !== null &&
    plot.dot(slot(index) + 0.5, Math.log(within(f0_hz, PITCH_HZ)), { r: 1.8, class: "pitch" });
  return plot.draw("Pitch over the last 12 seconds", [plot.axes([], []), heard.map(dot)], { height: 57 });
}

function levelTrace() {
  const limit = state.voice.alerts.loud_dbfs;
  const plot = new Plot([0, KEPT], LEVEL_DBFS, 56);
  const column = (voice, index) =>
    plot.box([slot(index) + 0.15, slot(index) + 0.85], [LEVEL_DBFS[0], within(voice.level_dbfs, LEVEL_DBFS)], {
      class: isOverLimit(voice) ? "high" : isOwn(voice) ? "accent" : "track",
    });
  const layers = [
    plot.axes([], []),
    heard.map(column),
    limit !== null && plot.level(within(limit, LEVEL_DBFS), { class: "limit" }),
  ];
  return plot.draw("Loudness over the last 12 seconds", layers, { height: 57 });
}
