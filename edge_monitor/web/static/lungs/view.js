// The guided lung check, its result and the earlier ones.

import { html } from "../core/dom.js";
import { state } from "../core/state.js";
import { ageS, MINUTE_S, seconds } from "../core/time.js";
import { note } from "../parts/cards.js";
import { guideCard, isChecking } from "./guide.js";
import { resultCard } from "./result.js";
import { trendCard } from "./trend.js";

// A result that has just come is what the wearer is looking for.
const FRESH_S = 10 * MINUTE_S;

export const lungsView = {
  name: "lungs",
  title: "Lung check",
  under: "voice",
  back: "#voice",
  isAudible: true,
  path: () => "lung",
  follows: ["lung.check", "lung.spirometry"],
  draw({ checks }) {
    if (state.about.read_only)
      return checks.length ? [resultCard(checks[0]), checks.length > 1 && trendCard(checks)] : note("No checks yet.");
    if (isChecking() || !checks.length) return guideCard();
    const cards = [guideCard(), resultCard(checks[0])];
    if (ageS(seconds(checks[0].time)) < FRESH_S) cards.reverse();
    return [html("div.stack", cards), checks.length > 1 && trendCard(checks)];
  },
};
