// @ts-check
// The Settings tab, and which of its pages or of the first visit's an address names.

import { html } from "../core/dom.js";
import { offline } from "../core/offline.js";
import { state } from "../core/state.js";
import { units } from "../glucose/units.js";
import { card, heading, note, notice } from "../parts/cards.js";
import { icon } from "../parts/icons.js";
import { explanation, needsAttention, statusChip } from "../status/sources.js";
import { askToErase, askToHandOver, downloadLine } from "./data.js";
import { addDevice, chooseDevice, showDevice } from "./devices.js";
import * as forms from "./forms.js";
import { importPage } from "./importing.js";
import { keysPage } from "./keys.js";
import { line, lines, unlessLocked, unlessReadOnly } from "./parts.js";
import { askToUnpair, awayPage, pairAnother } from "./phones.js";
import { profileOf, profiles, sourceTitle } from "./profiles.js";
import { askForGlucose, askForVoice, askWhatToTrack, onToVoice } from "./welcome.js";

/**
 * @typedef {import("./parts.js").Settings} Settings
 * @typedef {import("../views.js").View & {back?: string, isBare?: boolean, isNarrow?: boolean}} Page
 */

/** @type {Page} */
export const settingsView = {
  name: "settings",
  title: "Settings",
  icon: "status",
  get path() {
    return state.about?.read_only ? undefined : () => "settings";
  },
  draw: (settings) => [
    state.about.locked && html("div.wide", notice("plain", state.about.locked)),
    html("div.stack", state.about.read_only ? unitsCard() : [devicesCard(settings), wearerCard(settings)]),
    html("div.stack", !state.about.read_only && dataCard(settings), phoneCard(settings), aboutNote()),
  ],
};

/**
 * @param {string} hash Such as "#settings/device/microphone".
 * @returns {Page | undefined}
 */
export function setupPage(hash) {
  const [base, step = "", name = ""] = hash.split("/");
  const isFirst = base === "#welcome";
  if (!isFirst && base !== "#settings") return undefined;
  const profile = profiles().get(name);
  const choosing = isFirst ? `#welcome/${profile?.topic ?? "glucose"}` : "#settings/add";
  /** @type {Record<string, Pick<Page, "title" | "draw" | "back" | "follows" | "path"> | false>} */
  const pages = {
    "": isFirst && { title: "What would you like to track?", draw: askWhatToTrack, back: undefined },
    glucose: isFirst && { title: "Where are your readings?", draw: askForGlucose },
    voice: isFirst && { title: "What should listen?", draw: askForVoice },
    add: profile
      ? { title: profile.title, draw: () => addDevice(name, profile, base), back: choosing }
      : { title: "Add a device", draw: chooseDevice },
    device: {
      title: sourceTitle(name),
      follows: ["glucose.reading"],
      draw: (settings) =>
        showDevice(settings, name, isFirst ? choosing : base, isFirst && onward(settings, name)),
      back: isFirst ? choosing : base,
    },
    import: {
      title: "Import a file",
      path: () => "settings/files/import/last",
      draw: ({ last }) => importPage(last, isFirst && onToVoice()),
      back: isFirst ? choosing : base,
    },
    keys: { title: "Phones and apps", path: () => "settings/keys", draw: keysPage },
    away: { title: "Away from home", draw: awayPage },
  };
  const page = Object.hasOwn(pages, step) && pages[step];
  if (!page || (state.about?.read_only && step !== "away")) return undefined;
  return {
    ...settingsView,
    name: `setup-${step}-${name}`,
    under: "settings",
    back: base,
    isBare: isFirst,
    isNarrow: true,
    ...page,
  };
}

/**
 * @param {Settings} settings
 * @param {string} name
 */
function onward(settings, name) {
  const device = settings.devices.find((each) => each.name === name);
  const topic = (device && profileOf(device)?.topic) ?? "glucose";
  return [
    html("a.button.main", { href: `#${topic}` }, `See my ${topic}`),
    topic === "glucose" && onToVoice(),
  ];
}

/** @param {Settings} settings */
function devicesCard({ devices }) {
  const names = devices.map(({ name }) => name);
  const others = state.sources.filter(
    (status) =>
      !names.includes(status.source) && (status.kind !== "system" || needsAttention(status) || status.reason),
  );
  /** @param {string} name */
  function sourceLine(name) {
    const status = state.sources.find(({ source }) => source === name);
    const isDevice = names.includes(name);
    const title = sourceTitle(name);
    const why = status && (needsAttention(status) || status.kind === "system") && explanation(status);
    return html(
      "div.health",
      { id: `source-${name}` },
      line(title, statusChip(status), isDevice ? `#settings/device/${name}` : null),
      why,
    );
  }
  const shown = [...names, ...others.map(({ source }) => source)];
  return card(
    heading("Devices", unlessLocked(html("a.button", { href: "#settings/add" }, icon("add"), "Add"))),
    shown.length ? lines(shown.map(sourceLine)) : note("No devices yet."),
  );
}

/** @param {Settings} settings */
function wearerCard(settings) {
  const { tracking, target_mg_dl, time_zone } = state.about;
  /** @param {import("../core/state.js").Tracked} topic */
  const tracks = (topic) => !tracking.length || tracking.includes(topic);
  const { age, sex, height_cm } = settings.person;
  const person = [age, sex, height_cm && `${height_cm} cm`].filter(Boolean).join(", ");
  const tracked = tracking.length > 1 ? "Glucose and voice" : forms.TOPICS[tracking[0]];
  return card(
    "You",
    lines(
      line("Tracking", tracked, unlessLocked(forms.editTracking)),
      tracks("glucose") && [
        line("Units", forms.unitsChoice(), null),
        line("I take insulin", forms.insulinChoice(), null),
        line("Target range", `${forms.rangeText(target_mg_dl)} ${units()}`, unlessLocked(forms.editRange)),
      ],
      tracks("voice") &&
        line(
          "About you",
          person,
          unlessLocked(() => forms.editPerson(settings)),
        ),
      tracks("voice") && line("Voice alerts", null, "#voice"),
      line("Time zone", forms.zoneName(time_zone), unlessLocked(forms.editZone)),
    ),
  );
}

const unitsCard = () => card(null, lines(line("Units", forms.unitsChoice(), null)));

/** @param {Settings} settings */
function dataCard(settings) {
  const broker = settings.mqtt?.url.replace(/.*\/\//, "") ?? "Off";
  return card(
    "Your data",
    lines(
      unlessLocked(line("Import a file", null, "#settings/import")),
      downloadLine("Export", "For spreadsheets", "export"),
      downloadLine("Back up", "To restore later", "backup"),
      line("Home Assistant, MQTT", broker, unlessLocked(forms.editBroker)),
      unlessLocked(line("Erase", null, askToErase)),
      unlessLocked(line("Hand this Pi to someone else", null, askToHandOver)),
    ),
  );
}

/** @param {Settings} settings */
const phoneCard = (settings) =>
  card(
    "This phone",
    lines(
      line("Away from home", offline.isReady ? "Ready" : "Set up", "#settings/away"),
      unlessReadOnly([
        line("Pair another phone", null, () => pairAnother(settings)),
        line("Phones and apps", null, "#settings/keys"),
      ]),
      line("Unpair", null, askToUnpair),
    ),
  );

const aboutNote = () =>
  html(
    "footer.about",
    note(`edge-monitor ${state.about.version} · ${state.about.wearer}`),
    note("Not a medical device. It gives no dosing advice, no diagnosis and no glucose alarm."),
  );
