// @ts-check
// A barcode, typed or seen by the camera. The picture never leaves the phone.

import { request } from "../core/api.js";
import { html } from "../core/dom.js";
import { reload } from "../core/loader.js";
import { saveSettings } from "../core/settings.js";
import { change, state } from "../core/state.js";
import { sentence } from "../core/words.js";
import { note, notice } from "../parts/cards.js";
import { button, field } from "../parts/controls.js";
import { openSheet, sheetForm } from "../parts/sheet.js";
import { jobButton, problemWith, unlessLocked } from "../settings/parts.js";
import { openFood } from "./form.js";

/** @import {Label} from "./form.js" */

const FORMATS = ["ean_13", "ean_8", "upc_a", "upc_e"];
const LOOK_EVERY_MS = 150;
/** @type {any} Android's Chrome has it. */
const Detector = Reflect.get(globalThis, "BarcodeDetector");

const scan = { digits: "", isOn: false, problem: "" };

/** @param {(food: Label, wasTyped: boolean) => void} onFound Called once it is among the wearer's foods. */
export function openBarcode(onFound) {
  Object.assign(scan, { digits: "", isOn: false, problem: "" });
  /** @type {(inputs: unknown, close: () => boolean) => Promise<void>} */
  async function find(_inputs, close) {
    const body = JSON.stringify({ barcode: scan.digits });
    const { food, lacking } = await (await request("kitchen/barcode", { method: "POST", body })).json();
    await reload();
    if (!close()) return;
    if (!lacking) return onFound(food, false);
    const why = `${sentence(lacking)} Type what the packet says, and it is kept.`;
    openFood(food, { why, onSaved: (name) => onFound({ name }, true) });
  }
  openSheet("Barcode", () =>
    html(
      "div.stack.kitchen-form",
      scan.isOn
        ? html("video", { id: "scanner", autoplay: true, playsinline: true, "aria-label": "The camera" })
        : Detector && navigator.mediaDevices && button("Scan with the camera", watch, { class: "tinted" }),
      scan.problem && notice("warn", scan.problem),
      sheetForm(
        "Find",
        find,
        field("The digits under the bars", {
          name: "barcode",
          "data-value": scan.digits,
          oninput: (/** @type {{target: HTMLInputElement}} */ { target }) =>
            change(scan, { digits: target.value }),
          inputmode: "numeric",
          autocomplete: "off",
          required: true,
          maxlength: 40,
        }),
      ),
      lookUp(),
    ),
  );
}

/** The camera runs for as long as its picture is on the screen. */
async function watch() {
  change(scan, { isOn: true, problem: "" });
  await Promise.resolve(); // until it is drawn
  const video = /** @type {HTMLVideoElement} */ (document.getElementById("scanner"));
  let [stream, digits, problem] = [/** @type {MediaStream | null} */ (null), "", ""];
  try {
    const detector = new Detector({ formats: FORMATS });
    stream = await navigator.mediaDevices.getUserMedia({ video: { facingMode: "environment" } });
    video.srcObject = stream;
    while (!digits && video.isConnected && !document.hidden) {
      await new Promise((resume) => setTimeout(resume, LOOK_EVERY_MS));
      if (video.readyState >= video.HAVE_CURRENT_DATA)
        digits = (await detector.detect(video))[0]?.rawValue ?? "";
    }
  } catch {
    problem = "The camera could not be used. Allow it for this page, or type the digits.";
  }
  for (const track of stream?.getTracks() ?? []) track.stop();
  if (!video.isConnected) return;
  change(scan, { isOn: false, problem, ...(digits && { digits }) });
  if (digits) queueMicrotask(() => document.getElementById("sheet-submit")?.click());
}

/** What look-up sends, and its switch. */
export function lookUp() {
  const isOn = state.about.barcode_lookup;
  const label = `Switch look-up ${isOn ? "off" : "on"}`;
  return [
    note(
      isOn ? "Look-up is on: the monitor sends" : "Look-up is off. If you switch it on, the monitor sends",
      " each new barcode to Open Food Facts, which also sees the monitor's internet address and version.",
      " Nothing else is sent.",
    ),
    problemWith(label),
    unlessLocked(jobButton(label, () => saveSettings({ foods: { barcode_lookup: !isOn } }), "quiet")),
  ];
}
