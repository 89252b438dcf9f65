// @ts-check
// Exporting, backing up, restoring, erasing and handing over.

import { request } from "../core/api.js";
import { html } from "../core/dom.js";
import { reload } from "../core/loader.js";
import { forgetSaved } from "../core/saved.js";
import { awaitRestart } from "../core/settings.js";
import { emit } from "../core/state.js";
import { today } from "../core/time.js";
import { counted } from "../core/words.js";
import { note, notice } from "../parts/cards.js";
import { button, field } from "../parts/controls.js";
import { closeSheet, openSheet, sheetForm } from "../parts/sheet.js";
import { say } from "../parts/toast.js";
import { attempt, inFormWords, isDoing, line, problemWith, tick, VERBATIM } from "./parts.js";

/**
 * @typedef {import("./parts.js").Inputs} Inputs
 * @typedef {{returning: string[], differing: string[]}} Asked
 * @typedef {{added: number, changed: string[], to_do: string[], run_id: string | null}} Restored
 */

export const PATIENCE_MS = 3_600_000;
const ERASE_WORD = "erase";
const SETTING_NAMES = new Map([
  ["wearer", "name"],
  ["time_zone", "time zone"],
  ["target_mg_dl", "target range"],
  ["person", "about you"],
  ["voice", "voice alerts"],
  ["log", "storage limit"],
]);

/** @param {string[]} keys */
const settingNames = (keys) => keys.map((key) => SETTING_NAMES.get(key) ?? key).join(", ");

const wordField = () =>
  field(`Type “${ERASE_WORD}” to confirm`, { ...VERBATIM, name: "word", required: true });

/** @param {HTMLInputElement} word */
function checkWord(word) {
  if (word.value.trim().toLowerCase() !== ERASE_WORD) throw new Error(`Type “${ERASE_WORD}” to go ahead.`);
}

/**
 * @param {string} title
 * @param {string} summary
 * @param {"export" | "backup"} kind
 */
export function downloadLine(title, summary, kind) {
  async function save() {
    const reply = await request(`settings/files/${kind}`, { signal: AbortSignal.timeout(PATIENCE_MS) });
    const href = URL.createObjectURL(await reply.blob());
    html("a", { href, download: `edge-monitor-${kind}-${today()}.zip` }).click();
    setTimeout(() => URL.revokeObjectURL(href), PATIENCE_MS);
  }
  return [line(title, isDoing(kind) ? "Preparing…" : summary, () => attempt(kind, save)), problemWith(kind)];
}

export function askToErase() {
  /**
   * @param {Inputs} inputs
   * @param {() => void} close
   */
  async function erase(inputs, close) {
    const { first, last, everything, word } = inputs;
    if (!everything.checked && !(first.value && last.value))
      throw new Error("Choose the first and the last day.");
    checkWord(word);
    const what = everything.checked ? { everything: true } : { first: first.value, last: last.value };
    const options = { method: "POST", body: JSON.stringify(what), signal: AbortSignal.timeout(PATIENCE_MS) };
    const asked = request("settings/erase", options);
    await inFormWords(inputs, asked);
    const { finished } = await (await asked).json();
    forgetSaved();
    await reload();
    close();
    say(finished ? "Erased" : "Not finished: a backup or export is reading it. It finishes by itself.");
  }
  openSheet("Erase data", () =>
    sheetForm(
      "Erase",
      erase,
      html(
        "div.erasing",
        html(
          "div.columns",
          field("First day", { name: "first", type: "date", max: today() }),
          field("Last day", { name: "last", type: "date", max: today() }),
        ),
        tick("Everything, from every day", "everything", false),
      ),
      note("The readings, meals, voice and checks of those days go. Your voiceprint and calibration stay."),
      note("Everything takes those too, and shuts out every other phone and app until it gets a new key."),
      note("It cannot be undone. Files that you saved, and what a broker has received, remain."),
      wordField(),
    ),
  );
}

export function askToHandOver() {
  /** @param {Inputs} inputs */
  async function handOver({ word }) {
    checkWord(word);
    await request("settings/hand-over", { method: "POST", body: JSON.stringify({ everything: true }) });
    forgetSaved();
    history.replaceState(null, "", location.pathname);
    emit("unpair", "Handed over. To let the new wearer in, run “edge-monitor pair” on the Pi.");
  }
  openSheet("Hand this Pi to someone else", () =>
    sheetForm(
      "Erase and hand over",
      handOver,
      html(
        "p",
        "This erases all your data, settings, devices and logins, and clears what your broker retains.",
      ),
      html("p", "Every phone and app loses its access, this one too."),
      note("It cannot be undone. To keep your data, back it up first."),
      wordField(),
    ),
  );
}

/**
 * Asks what the monitor wants to know about a backup, or shows what came of it.
 * @param {File} file
 * @param {Asked | Restored} reply
 */
export function askToRestore(file, reply) {
  if ("added" in reply) return showRestored(reply);
  /** @param {Inputs} inputs */
  async function restore({ settings }) {
    const query = new URLSearchParams({ name: file.name, yes: "true", settings: `${settings?.checked}` });
    const options = { method: "POST", body: file, signal: AbortSignal.timeout(PATIENCE_MS) };
    await showRestored((await (await request(`settings/files/import?${query}`, options)).json()).restore);
  }
  const { returning, differing } = reply;
  return openSheet("Restore this backup?", () =>
    sheetForm(
      "Restore",
      restore,
      returning.length > 0 && notice("warn", `This brings back ${returning.join(" and ")}.`),
      differing.length > 0 && tick(`Also take its settings: ${settingNames(differing)}`, "settings", false),
    ),
  );
}

/** @param {Restored} restored */
async function showRestored({ added, changed, to_do, run_id }) {
  if (run_id) await awaitRestart(run_id);
  else emit("restarted"); // the monitor may now have data for other tabs
  openSheet("Restored", () =>
    html(
      "div.stack",
      html("p", added ? `${counted(added, "record")} added.` : "You had all of its records already."),
      changed.length > 0 && html("p", `Settings brought back: ${settingNames(changed)}.`),
      to_do.map((text) => notice("warn", text)),
      button("Done", closeSheet, { class: "primary" }),
    ),
  );
}
