// The newest lung check, and a spirometer's reading to go with it.

import { command } from "../core/api.js";
import { html } from "../core/dom.js";
import { state } from "../core/state.js";
import { reload } from "../core/loader.js";
import { moment, seconds } from "../core/time.js";
import { number, sentence } from "../core/words.js";
import { card, chip, figures, heading, large, note, notice } from "../parts/cards.js";
import { button, numberField, typedNumber } from "../parts/controls.js";
import { openSheet, sheetForm } from "../parts/sheet.js";

const COMPARED = {
  shorter: ["warn", "Shorter than usual"],
  usual: ["good", "Usual for you"],
  longer: ["good", "Longer than usual"],
};
const litres = (value) => `${number(value, 2)} L`;

export const heldFor = (check) => `${check.cut_off ? "≥" : ""}${number(check.phonation_s, 1)}`;

export function resultCard(check) {
  const title = heading("Last check", note(moment(seconds(check.time))));
  if (!check.accepted)
    return card(title, notice("warn", html("strong", "Not counted. "), sentence(check.reason)));
  const { trend, fvc_l, reference_fvc_l, spirometer_fvc_l } = check;
  return card(
    title,
    html(
      "div.heading",
      large(heldFor(check), "s held"),
      trend?.compared && chip(...COMPARED[trend.compared]),
    ),
    figures(
      trend && ["Your usual", `${number(trend.usual_phonation_s, 1)} s`],
      ["Pitch", `${number(check.f0_hz)} Hz`],
      fvc_l !== null && ["Estimated volume", litres(fvc_l), `typically ±${litres(check.fvc_error_l)}`],
      spirometer_fvc_l !== null && ["Spirometer", litres(spirometer_fvc_l)],
    ),
    check.cut_off && note("The sound ended before you did, so you may have held it for longer."),
    html(
      "details",
      html("summary", "More"),
      note(`Your pitch wavered by ${number(check.pitch_sd_semitones, 2)} semitones.`),
      fvc_l === null && note("It does not work out your lung volume from the sound."),
      note(
        reference_fvc_l === null
          ? "Give your age, sex and height in Settings, to see the volume that is typical for you."
          : `A typical lung volume (FVC) for your age, sex and height is ${litres(reference_fvc_l)}. That is a reference, not your result.`,
      ),
      !state.about.read_only &&
        button(`${spirometer_fvc_l === null ? "Add a" : "Change the"} spirometer reading`, () => attach(check)),
    ),
  );
}

function attach(check) {
  async function save(inputs, close) {
    await command("spirometry", { check_id: check.id, fvc_l: typedNumber(inputs.fvc_l) });
    await reload();
    close();
  }
  openSheet("Spirometer reading", () =>
    sheetForm(
      "Save",
      save,
      note("If you blew into a spirometer at the same sitting, keep its result with this check."),
      numberField("Forced vital capacity, L", "fvc_l", [0.2, 10], {
        value: check.spirometer_fvc_l,
        required: true,
      }),
    ),
  );
}
