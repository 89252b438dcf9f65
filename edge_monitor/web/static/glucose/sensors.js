// @ts-check
// The choice between sensors that were worn at once.

import { command } from "../core/api.js";
import { html } from "../core/dom.js";
import { reload } from "../core/loader.js";
import { clock } from "../core/time.js";
import { counted } from "../core/words.js";
import { card, chip, note, rows } from "../parts/cards.js";
import { button } from "../parts/controls.js";
import { say } from "../parts/toast.js";
import { glucose, units } from "./units.js";

/** @typedef {{sensor: string, source: string, readings: number, on_curve: number, mean_mg_dl: number}} Worn */

/** @param {{start_s: number, end_s: number, sensors: Worn[]}} overlap */
export function sensorChoice({ start_s, end_s, sensors }) {
  /** @param {Worn} worn */
  const use = ({ sensor }) =>
    command("sensor", { time: new Date(start_s * 1000).toISOString(), sensor }).then(
      () => {
        say("The curve now follows that sensor");
        return reload();
      },
      (error) => say(`Not changed. ${error.message}`),
    );
  /** @type {(worn: Worn, index: number) => unknown} */
  const row = (worn, index) => [
    html(
      "div",
      html("strong", `Sensor ${index + 1}, from ${worn.source}`),
      note(`${counted(worn.readings, "reading")}, average ${glucose(worn.mean_mg_dl)} ${units()}`),
    ),
    // Where the curve changes hands, the last reading of one may give way to the first of the other.
    worn.on_curve >= Math.max(1, worn.readings - 1)
      ? chip("good", "In use")
      : button("Use", () => use(worn), { "aria-label": `Use sensor ${index + 1}` }),
  ];
  return card(
    "Two sensors",
    note(
      `Both were worn from ${clock(start_s)} to ${clock(end_s)}. The chart, meals and report use one. `,
      "Your choice holds for as long as they overlap, on other days too.",
    ),
    rows(sensors.map(row)),
  );
}
