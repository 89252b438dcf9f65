// @ts-check
// The small forms: what is tracked, units, range, time zone, person and broker.

import { command, request } from "../core/api.js";
import { html } from "../core/dom.js";
import { loaded } from "../core/loader.js";
import { prefer } from "../core/preferences.js";
import { saveSettings } from "../core/settings.js";
import { change, state } from "../core/state.js";
import { glucose, mgDlPerUnit, units } from "../glucose/units.js";
import { note } from "../parts/cards.js";
import { button, choice, field, numberField, typedNumber } from "../parts/controls.js";
import { openSheet, sheetCloser, sheetForm } from "../parts/sheet.js";
import { say } from "../parts/toast.js";
import { inFormWords, jobButton, menu, messageOf, problemWith, tick, VERBATIM } from "./parts.js";

/**
 * @typedef {import("./parts.js").Settings} Settings
 * @typedef {import("./parts.js").Inputs} Inputs
 */

export const TOPICS = { glucose: "Meals and glucose", voice: "Voice" };
const YES_OR_NO = [
  [true, "Yes"],
  [false, "No"],
];
const UNITS = ["mg/dL", "mmol/L"].map((name) => [name, name]);
const RANGES = { Standard: [70, 180], Tight: [70, 140] };
const RANGE_LIMITS_MG_DL = [54, 250];
const SEXES = [
  ["", "Not given"],
  ["F", "Female"],
  ["M", "Male"],
];
const FAMILIES = {
  glucose: "Glucose readings",
  meal: "Meals, with their words and rises",
  voice: "Voice figures and checks",
  encoding: "Encodings of your own voice",
  lung: "Lung checks",
  source: "The state of your devices",
};
const DISCONNECT = "Disconnect";

/**
 * @param {string} title
 * @param {(inputs: Inputs) => Record<string, unknown>} changesIn
 * @param {() => unknown} content
 * @param {() => Promise<unknown>} [check] If it throws, the form stays open.
 */
function openForm(title, changesIn, content, check) {
  /**
   * @param {Inputs} inputs
   * @param {() => void} close
   */
  async function save(inputs, close) {
    await inFormWords(inputs, saveSettings(changesIn(inputs)));
    await check?.();
    close();
    say("Saved");
  }
  openSheet(title, () => sheetForm("Save", save, content()));
}

export function editTracking() {
  /** @param {Inputs} inputs */
  function changesIn(inputs) {
    const tracking = Object.keys(TOPICS).filter((topic) => inputs[topic].checked);
    if (!tracking.length) throw new Error("Choose at least one.");
    return { tracking };
  }
  openForm("What you track", changesIn, () => [
    Object.entries(TOPICS).map(([topic, label]) =>
      tick(
        label,
        topic,
        state.about.tracking.some((each) => each === topic),
      ),
    ),
    note("This chooses the tabs. Your devices go on recording."),
  ]);
}

/** Where the settings are locked, the choice holds for this phone alone. */
export const unitsChoice = () =>
  choice("Units", UNITS, units(), async (/** @type {string} */ chosen) => {
    prefer({ units: chosen });
    if (state.about.locked) return;
    await saveSettings({ units: chosen }).then(
      () => units() === chosen && prefer({ units: null }),
      (error) => say(messageOf(error)),
    );
  });

export const insulinChoice = () =>
  choice("Insulin", YES_OR_NO, state.about.takes_insulin, (/** @type {boolean} */ takes) =>
    command("insulin", { takes }).then(
      () => change(state, { about: { ...state.about, takes_insulin: takes } }),
      (error) => say(messageOf(error)),
    ),
  );

/** @param {number[]} range */
export const rangeText = (range) => range.map(glucose).join("–");

export function editRange() {
  const [lowest, highest] = RANGE_LIMITS_MG_DL.map((mgDl) => Number(glucose(mgDl)));
  // By 18, so that 3.9 to 7.8 mmol/L is the usual 70 to 140.
  /** @param {HTMLInputElement} input */
  const mgDlIn = (input) => Math.round((typedNumber(input) ?? 0) * Math.floor(mgDlPerUnit()));
  /** @param {[string, number[]]} preset */
  const offer = ([name, range]) =>
    button(`${name}, ${rangeText(range)}`, (/** @type {{target: {form: Inputs}}} */ { target: { form } }) => {
      [form.low.value, form.high.value] = range.map(glucose);
      for (const input of [form.low, form.high]) input.setCustomValidity("");
    });
  /** @param {Inputs} inputs */
  function changesIn({ low, high }) {
    if (mgDlIn(low) >= mgDlIn(high)) throw new Error("The first number must be the lower one.");
    return { target_mg_dl: [mgDlIn(low), mgDlIn(high)] };
  }
  const [low, high] = state.about.target_mg_dl.map(glucose);
  openForm("Target range", changesIn, () => [
    html("div.actions", Object.entries(RANGES).map(offer)),
    html(
      "div.columns",
      numberField(`From, ${units()}`, "low", [lowest, highest], { value: low, required: true }),
      numberField(`To, ${units()}`, "high", [lowest, highest], { value: high, required: true }),
    ),
  ]);
}

export const phoneZone = () => Intl.DateTimeFormat().resolvedOptions().timeZone;

/** @param {string} zone */
export const zoneName = (zone) => zone.replaceAll("_", " ");

export function editZone() {
  const current = state.about.time_zone;
  const zones = [...new Set([phoneZone(), current, ...Intl.supportedValuesOf("timeZone")])];
  const options = zones.map((zone) => [
    zone,
    zoneName(zone) + (zone === phoneZone() ? " (this phone's)" : ""),
  ]);
  openForm(
    "Time zone",
    (inputs) => ({ time_zone: inputs.time_zone.value }),
    () => [menu("Zone", "time_zone", options, current), note("It decides where your days begin.")],
  );
}

/** @param {Settings} settings */
export function editPerson({ person }) {
  openForm(
    "About you",
    ({ age, sex, height_cm }) => ({
      person: { age: typedNumber(age), sex: sex.value || null, height_cm: typedNumber(height_cm) },
    }),
    () => [
      html(
        "div.columns",
        numberField("Age", "age", [3, 120], { value: person.age }),
        numberField("Height, cm", "height_cm", [80, 250], { value: person.height_cm }),
      ),
      menu("Sex", "sex", SEXES, person.sex),
      note("All optional. They are used for your voice dose and your expected lung volume."),
    ],
  );
}

export function editBroker() {
  /** @param {Inputs} inputs */
  function changesIn(inputs) {
    const { url, username, password, home_assistant, history_from } = inputs;
    const families = Object.keys(FAMILIES).filter((family) => inputs[family].checked);
    if (!families.length) throw new Error("Choose something to send.");
    return {
      mqtt: {
        url: url.value,
        username: username.value.trim() || null,
        ...(password.value && { password: password.value }),
        home_assistant: home_assistant.checked,
        families,
        history_from: history_from.value || null,
      },
    };
  }
  const test = () =>
    request("settings/test-broker", { method: "POST" }).catch((error) => {
      throw new Error(`Saved, but it does not work yet. ${messageOf(error)}`);
    });
  async function disconnect() {
    const close = sheetCloser();
    await saveSettings({ mqtt: null });
    close();
  }
  // A broker that is saved but does not answer leaves the form open, so it shows the settings as they now are.
  /** @param {Settings} settings */
  const content = ({ mqtt }) => [
    note("What you record or import from now on is sent to this MQTT broker."),
    field("Address", {
      ...VERBATIM,
      name: "url",
      value: mqtt?.url,
      placeholder: "homeassistant.local:1883",
      required: true,
    }),
    field("User name", { ...VERBATIM, name: "username", value: mqtt?.username }),
    field("Password", {
      ...VERBATIM,
      name: "password",
      type: "password",
      placeholder: mqtt && "Kept, unless the address changes",
    }),
    tick("Show in Home Assistant", "home_assistant", mqtt?.home_assistant ?? true),
    note("What to send"),
    Object.entries(FAMILIES).map(([family, label]) =>
      tick(label, family, mqtt?.families.includes(family) ?? true),
    ),
    field("Also send the past, from", { name: "history_from", type: "date", value: mqtt?.history_from }),
    note("With no date, nothing earlier is sent."),
    mqtt && jobButton(DISCONNECT, disconnect),
    problemWith(DISCONNECT),
  ];
  openForm("Broker", changesIn, () => content(loaded.data), test);
}
