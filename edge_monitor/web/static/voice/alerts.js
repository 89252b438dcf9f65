// @ts-check
// The two voice alerts: what each is set to, whether it can fire, and the form that sets them.

import { html } from "../core/dom.js";
import { prefer, preferences } from "../core/preferences.js";
import { saveSettings } from "../core/settings.js";
import { change, state } from "../core/state.js";
import { MINUTE_S } from "../core/time.js";
import { duration, number } from "../core/words.js";
import { card, heading, note, notice } from "../parts/cards.js";
import { button, choice, numberField, typedNumber } from "../parts/controls.js";
import { openSheet, sheetForm } from "../parts/sheet.js";
import { say } from "../parts/toast.js";
import { inFormWords, line, lines, menu, unlessLocked, unlessReadOnly } from "../settings/parts.js";
import { alertList, tryCue } from "./biofeedback.js";
import { calibrate } from "./calibration.js";
import { isOnNeck, sourceOf } from "./enrolment.js";

/**
 * @typedef {import("./day.js").VoiceDay} VoiceDay
 * @typedef {import("../settings/parts.js").Inputs} Inputs
 */

const ENROLLED_ABOVE_USUAL_DB = 8;
/** @type {Record<number, string>} By dB above the usual voice. */
const ABOVE_USUAL = { 5: "Louder than usual", 8: "Much louder than usual", 12: "Shouting" };
const TALK_LIMITS_MIN = [10, 20, 30, 45, 60, 90];
const RESTS_S = [30, 60, 120, 300];
const ON_OFF = [
  [true, "On"],
  [false, "Off"],
];

/** @param {number} aboveDb */
const aboveUsual = (aboveDb) => ABOVE_USUAL[aboveDb] ?? `${aboveDb} dB louder than usual`;

/**
 * The limit of loudness: the option that was chosen and what it lacks, and in words the one in force.
 * @param {VoiceDay} day
 * @returns {{option: string, words: string, lacks?: "calibration" | "usual level"}}
 */
function loudLimit(day) {
  const { loud_db_spl, loud_dbfs, loud_above_usual_db } = state.about.voice;
  const isEnrolled = day.enrolment !== null && !isOnNeck(day);
  if (loud_db_spl !== null && isCalibrated(day))
    return { option: "level", words: `Above ${number(loud_db_spl)} dB` };
  if (loud_dbfs !== null) return { option: "sensor", words: "Above a set level" };
  const aboveDb = loud_above_usual_db ?? (isEnrolled ? ENROLLED_ABOVE_USUAL_DB : 0);
  const isKnown = isEnrolled || (state.voice ? state.voice.alerts.usual_dbfs !== null : day.has_usual_level);
  const words = aboveDb && isKnown ? aboveUsual(aboveDb) : "Not working yet";
  if (loud_db_spl !== null) return { option: "level", words, lacks: "calibration" };
  if (!aboveDb) return { option: "0", words: "Off" };
  return { option: `${aboveDb}`, words, lacks: isKnown ? undefined : "usual level" };
}

/** @param {VoiceDay} day */
const isCalibrated = (day) =>
  state.voice ? state.voice.level_db_spl !== null : Object.hasOwn(day.calibrated_s, sourceOf(day) ?? "");

/** @param {VoiceDay} day */
export function alertsCard(day) {
  const { talk_limit_min } = state.about.voice;
  const loud = loudLimit(day);
  const edit = unlessLocked(() => editAlerts(day));
  const rest = talk_limit_min ? `After ${duration(talk_limit_min * MINUTE_S)} of talk` : "Off";
  return card(
    heading("Alerts", button("Try one", tryCue, { class: "quiet" })),
    lines(line("Too loud", loud.words, edit), line("Rest", rest, edit)),
    loud.lacks && unlessReadOnly(wayOut(day, loud.lacks)),
    alertList(day.alerts),
  );
}

/**
 * @param {VoiceDay} day
 * @param {string} lacks
 */
function wayOut(day, lacks) {
  const canEnrol = !isOnNeck(day) && !day.enrolment;
  if (lacks === "usual level")
    return [
      notice("warn", "It does not know your usual voice yet. It will the day after it has heard you talk."),
      canEnrol && html("a.button.tinted", { href: "#voice-sample" }, "Teach it now"),
    ];
  const limit = number(state.about.voice.loud_db_spl);
  const useUsual = () => editAlerts(day, `${ENROLLED_ABOVE_USUAL_DB}`);
  return [
    notice("warn", `The alert at ${limit} dB cannot go off until you calibrate with a sound level meter.`),
    html(
      "div.actions",
      unlessLocked(button("Use my usual voice", useUsual, { class: "tinted" })),
      button("Calibrate", calibrate),
    ),
  ];
}

/**
 * @param {number[]} offered
 * @param {number | null} current It may have been set in the file.
 */
const including = (offered, current) =>
  [...new Set(current ? [...offered, current] : offered)].sort((a, b) => a - b);

/**
 * @param {VoiceDay} day
 * @param {string} [proposed] The limit of loudness to open with.
 */
function editAlerts(day, proposed) {
  const { loud_db_spl, loud_above_usual_db, talk_limit_min, rest_s } = state.about.voice;
  const current = loudLimit(day);
  const form = { loud: proposed ?? current.option };
  const loudOptions = [
    ["0", "Off"],
    ...including(Object.keys(ABOVE_USUAL).map(Number), loud_above_usual_db).map((db) => [
      `${db}`,
      aboveUsual(db),
    ]),
    ["level", "Above a level in dB (needs a meter)"],
    ...(current.option === "sensor" ? [["sensor", current.words]] : []),
  ];
  const talkOptions = including(TALK_LIMITS_MIN, talk_limit_min).map((min) => [
    `${min}`,
    `After ${duration(min * MINUTE_S)} of talk`,
  ]);
  const restOptions = including(RESTS_S, rest_s).map((restS) => [
    `${restS}`,
    `${duration(restS)} of silence`,
  ]);

  /** @param {Inputs} inputs */
  function loudChanges(inputs) {
    const level = form.loud === "level" ? typedNumber(inputs.loud_db_spl) : null;
    // What the file combines stays as it is, until the wearer chooses otherwise.
    if (form.loud === current.option) return level === null ? {} : { loud_db_spl: level };
    return { loud_db_spl: level, loud_dbfs: null, loud_above_usual_db: level ? null : Number(form.loud) };
  }
  /**
   * @param {Inputs} inputs
   * @param {() => void} close
   */
  async function save(inputs, close) {
    const talk = {
      talk_limit_min: Number(inputs.talk_limit_min.value) || null,
      rest_s: Number(inputs.rest_s.value),
    };
    await inFormWords(inputs, saveSettings({ voice: { ...loudChanges(inputs), ...talk } }));
    close();
    say("Saved");
  }
  const onchange = (/** @type {{target: HTMLSelectElement}} */ { target }) =>
    target.name === "loud" && change(form, { loud: target.value });
  const vibration = () =>
    choice("Vibration", ON_OFF, preferences.vibrate, (/** @type {boolean} */ vibrate) => prefer({ vibrate }));
  openSheet("Alerts", () =>
    sheetForm(
      "Save",
      save,
      html(
        "div.stack",
        { onchange },
        menu("Tell me when I am too loud", "loud", loudOptions, form.loud),
        form.loud === "level" &&
          numberField("Level at 50 cm, dB", "loud_db_spl", [40, 130], { value: loud_db_spl, required: true }),
      ),
      menu("Tell me to rest", "talk_limit_min", [["0", "Off"], ...talkOptions], `${talk_limit_min ?? 0}`),
      menu("A rest is", "rest_s", restOptions, `${rest_s}`),
      "vibrate" in navigator && html("div.heading", html("span", "Vibration"), vibration()),
      note("Alerts show while this page is open and in front."),
    ),
  );
}
