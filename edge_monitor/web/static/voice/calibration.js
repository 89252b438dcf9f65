// Guided calibration: two readings of a sound level meter, then a vowel that fades from one to the other.

import { command } from "../core/api.js";
import { html } from "../core/dom.js";
import { change, on, state } from "../core/state.js";
import { sentence } from "../core/words.js";
import { borrowAudio } from "../microphone/microphone.js";
import { empty, note, steps } from "../parts/cards.js";
import { button, numberField, typedNumber } from "../parts/controls.js";
import { closeSheet, openSheet, sheetForm } from "../parts/sheet.js";
import { meters } from "./live.js";

const LEVELS_DB = [30, 130];
const guide = { readings: { distance_cm: 30 }, isListening: false, result: null, giveBack: null };

on("voice.calibration", (result) => {
  guide.giveBack?.();
  change(guide, { result, isListening: false, giveBack: null });
});

export function calibrate() {
  change(guide, { result: null, isListening: Boolean(state.voice?.calibrating) });
  openSheet("Calibrate", () => (guide.result ? outcome() : guide.isListening ? listening() : instructions()));
}

async function listen(inputs) {
  const names = ["loud_db_spl", "soft_db_spl", "distance_cm"];
  const readings = Object.fromEntries(names.map((name) => [name, typedNumber(inputs[name])]));
  if (readings.loud_db_spl <= readings.soft_db_spl)
    throw new Error("The loud reading must be the higher one.");
  // The result comes by the live stream, and can overtake the command's reply.
  const giveBack = (guide.giveBack = await borrowAudio());
  await command("calibrate", readings).catch((error) => {
    giveBack();
    guide.giveBack = null;
    throw error;
  });
  change(guide, { readings, isListening: !guide.result });
}

function instructions() {
  const reading = (label, name, range) =>
    numberField(label, name, range, { value: guide.readings[name], required: true });
  return sheetForm(
    "Start listening",
    listen,
    note("Optional. It gives your loudness in decibels. Do it again whenever the sensor moves."),
    steps(
      "In a quiet room, put the sensor or this phone where it will stay.",
      "Hold a sound level meter, or a meter app, in front of your mouth.",
      "Say “ah” loudly, then softly, and enter what the meter shows.",
    ),
    html(
      "div.columns",
      reading("Loud, dB", "loud_db_spl", LEVELS_DB),
      reading("Soft, dB", "soft_db_spl", LEVELS_DB),
      reading("Distance, cm", "distance_cm", [2, 200]),
    ),
  );
}

function listening() {
  const { loud_db_spl, soft_db_spl } = guide.readings;
  const [loud, soft] = [loud_db_spl, soft_db_spl].map((level) => (level ? ` (${level} dB)` : ""));
  const task = `Watch the meter. Start loud${loud}, fade to soft${soft} over about five seconds, and stop.`;
  if (!state.voice) return ended("warning", "The audio stopped", "Check the sensor or the connection.");
  return html(
    "div.stack",
    { role: "status" },
    empty("voice", "Now hold one long “ah”", task),
    html("div", { "aria-hidden": "true" }, meters()),
  );
}

function outcome() {
  const { accepted, reason } = guide.result;
  if (!accepted) return ended("warning", "That did not work", sentence(reason));
  const done = button("Done", closeSheet, { class: "primary" });
  return html(
    "div.stack",
    { role: "status" },
    empty("check", "Calibrated", "Loudness is now in decibels, as heard from 50 cm."),
    done,
  );
}

function ended(...message) {
  const again = button("Try again", () => change(guide, { result: null, isListening: false }), {
    class: "primary",
  });
  return html("div.stack", { role: "status" }, empty(...message), again);
}
