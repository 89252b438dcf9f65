// @ts-check
// Exporting, backing up, restoring and erasing.

import { request } from "../core/api.js";
import { html } from "../core/dom.js";
import { reload } from "../core/loader.js";
import { forgetSaved } from "../core/saved.js";
import { today } from "../core/time.js";
import { note } from "../parts/cards.js";
import { field } from "../parts/controls.js";
import { openSheet, sheetForm } from "../parts/sheet.js";
import { say } from "../parts/toast.js";
import { attempt, inFormWords, isDoing, line, problemWith, tick, VERBATIM } from "./parts.js";

/**
 * @typedef {import("./parts.js").Inputs} Inputs
 * @typedef {object} Restoring
 */

export const PATIENCE_MS = 3_600_000;
const ERASE_WORD = "erase";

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
    if (word.value.trim().toLowerCase() !== ERASE_WORD) throw new Error(`Type “${ERASE_WORD}” to go ahead.`);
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
      field(`Type “${ERASE_WORD}” to confirm`, { ...VERBATIM, name: "word", required: true }),
    ),
  );
}

/**
 * @param {File} file
 * @param {Restoring} asked
 */
export function askToRestore(file, asked) {}
