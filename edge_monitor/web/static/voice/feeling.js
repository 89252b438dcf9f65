// @ts-check
// How the voice feels: four words on the monitor's scale of effort, from 0 to 10.

import { command } from "../core/api.js";
import { html } from "../core/dom.js";
import { reload } from "../core/loader.js";
import { card } from "../parts/cards.js";
import { button } from "../parts/controls.js";
import { say } from "../parts/toast.js";

const WORDS = ["Easy", "Okay", "Tired", "Strained"];
const EFFORT_STEP = 3;

/** @param {number} effort */
const rank = (effort) => Math.round(effort / EFFORT_STEP);

/** @param {number} effort */
export const feelingWord = (effort) => WORDS[rank(effort)];

/** @param {number} effort */
export const feelingMark = (effort) =>
  html("span.feeling", { class: `rank-${rank(effort)}` }, feelingWord(effort));

/**
 * @param {number | null} chosen
 * @param {(effort: number) => unknown} choose
 */
export function feelingChoice(chosen, choose) {
  const options = WORDS.map((word, index) =>
    button(word, () => choose(index * EFFORT_STEP), {
      "aria-pressed": `${chosen !== null && rank(chosen) === index}`,
    }),
  );
  return html("div.pills.even", { role: "group", "aria-label": "How your voice feels" }, options);
}

/** @param {number | null} effort The day's last rating. */
export function feelingCard(effort) {
  /** @param {number} chosen */
  const rate = (chosen) =>
    command("voice-rating", { effort: chosen }).then(
      () => {
        say(`Noted: ${feelingWord(chosen).toLowerCase()}`);
        return reload();
      },
      (error) => say(`Not saved. ${error.message}`),
    );
  return card("How does your voice feel?", feelingChoice(effort, rate));
}
