// Saves the printable report to the phone.

import { request } from "../core/api.js";
import { html } from "../core/dom.js";
import { change } from "../core/state.js";
import { addDays, dayName, today } from "../core/time.js";
import { units } from "../glucose/units.js";
import { card, heading, note } from "../parts/cards.js";
import { button, choice, field } from "../parts/controls.js";
import { openSheet, sheetForm } from "../parts/sheet.js";

const LENGTHS = [14, 30, 90].map((days) => [days, `${days} days`]);
const PATIENCE_MS = 180_000;
const report = { days: 14, name: "" };

async function save(last, name, close) {
  const first = addDays(last, 1 - report.days);
  const query = new URLSearchParams({ from: first, to: last, units: units(), name });
  const reply = await request(`report?${query}`, { signal: AbortSignal.timeout(PATIENCE_MS) });
  const href = URL.createObjectURL(await reply.blob());
  html("a", { href, download: `edge-monitor-${first}-to-${last}.html` }).click();
  setTimeout(() => URL.revokeObjectURL(href), PATIENCE_MS);
  change(report, { name });
  close();
}

export function askForReport(last) {
  openSheet("Report", () =>
    sheetForm(
      "Save the report",
      (inputs, close) => save(last, inputs.wearer.value, close),
      choice("Length", LENGTHS, report.days, (days) => change(report, { days })),
      field("Name on it (optional)", { name: "wearer", value: report.name, maxlength: 100, autocomplete: "name" }),
      note("One file to print or send.", last !== today() && ` Last day: ${dayName(last)}.`),
    ),
  );
}

export function reportCard(last) {
  return card(
    heading("Report", button("Make a report", () => askForReport(last), { class: "tinted" })),
    note("To print, or to send to a clinician."),
  );
}
