// @ts-check
// Choosing a device, adding it, and seeing whether it works.

import { html } from "../core/dom.js";
import { reconfigure } from "../core/settings.js";
import { state } from "../core/state.js";
import { ageS, seconds } from "../core/time.js";
import { ago } from "../core/words.js";
import { glucose, units } from "../glucose/units.js";
import { isMicrophoneOn, startMicrophone } from "../microphone/microphone.js";
import { card, empty, heading, large, note, steps } from "../parts/cards.js";
import { button, field } from "../parts/controls.js";
import { openSheet, sheetForm } from "../parts/sheet.js";
import { explanation, statusChip } from "../status/sources.js";
import {
  attempt,
  inFormWords,
  isDoing,
  jobButton,
  line,
  lines,
  menu,
  problemWith,
  tick,
  VERBATIM,
} from "./parts.js";
import { profileOf, profiles, sourceTitle } from "./profiles.js";
import { uploadCard } from "./uploads.js";

/**
 * @typedef {import("./parts.js").Settings} Settings
 * @typedef {import("./parts.js").Device} Device
 * @typedef {import("./parts.js").Inputs} Inputs
 * @typedef {import("./profiles.js").Field} Field
 */

const TEST = "Test now";

/**
 * @param {string} title
 * @param {string} summary
 * @param {string | (() => unknown)} target
 */
export const option = (title, summary, target) => line([html("strong", title), note(summary)], null, target);

/**
 * @param {import("../core/state.js").Tracked} topic
 * @param {Settings} settings
 * @param {string} base "#settings" or "#welcome".
 */
export function deviceOptions(topic, settings, base) {
  return [...profiles()]
    .filter(([, profile]) => profile.topic === topic)
    .map(([name, { kind, title, summary, takes_uploads }]) => {
      // One such device serves every app.
      const added = takes_uploads && settings.devices.find((device) => device.kind === kind);
      return option(title, summary, added ? `${base}/device/${added.name}` : `${base}/add/${name}`);
    });
}

export const phoneOption = (next = "#voice") =>
  option("This phone", "Nothing to buy. It listens while this page is open", () => {
    if (!isMicrophoneOn()) startMicrophone();
    location.hash = next;
  });

/** @param {Settings} settings */
export const chooseDevice = (settings) => [
  card("Glucose", lines(deviceOptions("glucose", settings, "#settings"))),
  card("Voice", lines(phoneOption(), deviceOptions("voice", settings, "#settings"))),
];

/**
 * @param {Field[]} fields
 * @param {Device} [device] The one being changed. Its secrets stay unless new ones are typed.
 */
function inputsFor(fields, device) {
  /** @param {Field} each */
  function input({ key, label, type, options, value, is_required }) {
    const shown = device ? device[key] : (phonesCountry(options) ?? value);
    if (options.length) return menu(label, key, options, shown);
    if (type === "checkbox") return tick(label, key, shown);
    const isKept = device && type === "password";
    return field(label, {
      ...VERBATIM,
      name: key,
      type,
      value: shown,
      required: is_required && !isKept,
      placeholder: isKept && "Unchanged",
    });
  }
  /** @param {Field} each */
  const withHelp = (each) => (each.help ? html("div.field", input(each), note(each.help)) : input(each));
  const rare = fields.filter((each) => each.is_rare && !device);
  return [
    fields.filter((each) => !rare.includes(each)).map(withHelp),
    rare.length > 0 && html("details", html("summary", "More"), rare.map(withHelp)),
  ];
}

/**
 * Among regions, the likeliest is the country of the phone's language.
 * @param {string[][]} options
 */
const phonesCountry = (options) =>
  options.find(([value]) => navigator.language.endsWith(`-${value.toUpperCase()}`))?.[0];

/**
 * @param {Field[]} fields
 * @param {Inputs} inputs
 */
function typed(fields, inputs) {
  const entries = fields.flatMap(
    /** @returns {unknown[][]} */ ({ key, type }) => {
      const { value, checked } = inputs[key];
      if (type === "checkbox") return [[key, checked]];
      if (type === "password") return value ? [[key, value]] : [];
      return [[key, (type === "number" ? Number(value) : value.trim()) || null]];
    },
  );
  return Object.fromEntries(entries);
}

/**
 * @param {string} profile
 * @param {import("./profiles.js").Profile} form
 * @param {string} base
 */
export function addDevice(profile, { steps: first, fields }, base) {
  /** @param {SubmitEvent & {target: {elements: Inputs}}} event */
  function onsubmit(event) {
    event.preventDefault();
    const inputs = event.target.elements;
    attempt("add", async () => {
      const adding = reconfigure("POST", "settings/devices", { profile, ...typed(fields, inputs) });
      await inFormWords(inputs, adding);
      location.replace(`${base}/device/${(await adding).name}`);
    });
  }
  return html(
    "form.card",
    { onsubmit },
    steps(...first),
    inputsFor(fields),
    problemWith("add"),
    html(
      "button.primary",
      { id: "add", "aria-busy": `${isDoing("add")}` },
      isDoing("add") ? "Adding…" : "Add",
    ),
  );
}

/**
 * @param {Settings} settings
 * @param {string} name
 * @param {string} base
 * @param {unknown} onward The way on from a device that works.
 */
export function showDevice(settings, name, base, onward) {
  const device = settings.devices.find((each) => each.name === name);
  if (!device) return card(null, empty("status", "No such device", "It may have been removed."));
  const status = state.sources.find(({ source }) => source === name);
  const reading = settings.reading?.source === name && settings.reading;
  const { fields = [], takes_uploads } = profileOf(device) ?? {};
  const account = device.email ?? device.username ?? device.url;
  const mayChange = !state.about.locked;
  return [
    card(
      heading(reading ? "Last reading" : "State", statusChip(status)),
      reading && html("div", large(glucose(reading.mg_dl), units()), note(ago(ageS(seconds(reading.time))))),
      status && explanation(status),
      account && note(account),
      status?.state === "live" && onward,
      html(
        "div.actions",
        !takes_uploads && jobButton(TEST, () => reconfigure("POST", "settings/restart")),
        mayChange &&
          fields.some((each) => !each.is_fixed) &&
          button("Change", () => changeDevice(device, fields)),
        mayChange && button("Remove", () => removeDevice(name, base)),
      ),
      problemWith(TEST),
    ),
    device.kind === "nightscout-upload" && uploadCard(settings),
  ];
}

/**
 * @param {Device} device
 * @param {Field[]} all
 */
function changeDevice(device, all) {
  const fields = all.filter((each) => !each.is_fixed);
  /**
   * @param {Inputs} inputs
   * @param {() => void} close
   */
  async function save(inputs, close) {
    await inFormWords(inputs, reconfigure("PATCH", `settings/devices/${device.name}`, typed(fields, inputs)));
    close();
  }
  const isBound = fields.length < all.length;
  openSheet(sourceTitle(device.name), () =>
    sheetForm(
      "Save",
      save,
      inputsFor(fields, device),
      isBound && note("For another address or country, remove this device and add it again."),
    ),
  );
}

/**
 * @param {string} name
 * @param {string} base
 */
function removeDevice(name, base) {
  async function remove() {
    await reconfigure("DELETE", `settings/devices/${name}`);
    location.replace(base);
  }
  openSheet("Remove this device?", () =>
    sheetForm("Remove", remove, html("p", "What it has recorded stays.")),
  );
}
