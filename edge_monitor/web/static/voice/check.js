// @ts-check
// The guided voice check, a held vowel and a sentence, and its result.

import { html } from "../core/dom.js";
import { change, state } from "../core/state.js";
import { ageS, MINUTE_S, moment, seconds } from "../core/time.js";
import { number } from "../core/words.js";
import { card, chip, heading, large, note, notice, rows, steps } from "../parts/cards.js";
import { CUT_OFFS, MEASURES, measureTable, TASKS, trendCard } from "./check-trend.js";
import { feelingChoice } from "./feeling.js";
import { Guide, ring } from "./guided.js";

/**
 * @typedef {object} Result Some fields of a `voice.check` event.
 * @property {string} time
 * @property {boolean} accepted
 * @property {string | null} reason
 * @property {string | null} task
 * @property {string[]} warnings
 * @property {{compared: string | null, earlier_checks: number, usual_cpps_db: number} | null} trend
 * @typedef {Result & Record<string, any>} Check
 */

const VOWEL_S = 5;
const FRESH_S = 10 * MINUTE_S;
/** @type {Record<string, [string, string]>} In the order in which one task's verdict outranks the other's. */
const VERDICTS = {
  lower: ["warn", "Less clear than usual"],
  usual: ["good", "Usual for you"],
  higher: ["good", "Clearer than usual"],
};

const guide = new Guide(
  "voice-check",
  "voice.check",
  ({ voice_check }) => voice_check.listening && voice_check,
);
/** @type {{effort: number | null}} */
const answer = { effort: null };

/** @type {import("../settings/view.js").Page} */
export const checkView = {
  name: "voice-check",
  title: "Voice check",
  under: "voice",
  back: "#voice",
  isAudible: true,
  path: () => "voice-checks",
  follows: ["voice.check"],
  draw(/** @type {import("./check-trend.js").History & {last_check: Check[]}} */ history) {
    const checks = history.last_check;
    if (state.about.read_only)
      return checks.length ? [resultCard(checks), trendCard(history)] : note("No checks yet.");
    if (guide.progress) return listening(guide.progress);
    if (!checks.length) return instructions();
    const cards = [instructions(), resultCard(checks)];
    if (ageS(seconds(checks[0].time)) < FRESH_S) cards.reverse();
    return [html("div.stack", cards), trendCard(history)];
  },
};

/**
 * A tone and a few words. A noisy room lowers the figures as a tired voice does, so it gets no verdict.
 * @param {Check[]} checks
 * @returns {[string, string]}
 */
export function verdict(checks) {
  const accepted = checks.filter((check) => check.accepted);
  const sound = accepted.filter((check) => !check.warnings.length);
  if (!accepted.length) return ["plain", "Not counted"];
  if (!sound.length) return ["plain", "Hard to compare"];
  const found = Object.keys(VERDICTS).find((name) => sound.some((check) => check.trend?.compared === name));
  return found ? VERDICTS[found] : ["plain", "Saved"];
}

function instructions() {
  async function start() {
    await guide.start({ effort: answer.effort }, Object.keys(TASKS).length);
    if (!guide.problem) change(answer, { effort: null });
  }
  return card(
    "How clear is your voice?",
    steps(
      "Use the same quiet room each time.",
      "Hold the microphone 15 cm from your mouth, about a hand's length.",
      "Say “ah” for five seconds, then read one sentence.",
    ),
    note("How does it feel now?"),
    feelingChoice(answer.effort, (effort) => change(answer, { effort })),
    guide.startButton("Start the check", start),
  );
}

/** @param {Record<string, any>} progress */
function listening({ task, step, steps: count, prompt, hint, held_s }) {
  const [ask, quoted] = prompt.split(/: "|"$/);
  const holding =
    held_s >= VOWEL_S ? "Now stop" : held_s > 0 ? "Keep going…" : "Hold “ah” in your usual voice";
  return card(
    heading("Listening", chip("plain", `Step ${step} of ${count}`)),
    task === "vowel"
      ? [ring(held_s / VOWEL_S, large(number(held_s), "s")), html("p.prompt", { role: "status" }, holding)]
      : html("div", { role: "status" }, note(ask), html("p.passage.sentence", quoted)),
    hint && !held_s && notice("warn", hint),
  );
}

/** @param {Check[]} checks */
function resultCard(checks) {
  const [tone, words] = verdict(checks);
  const accepted = checks.filter((check) => check.accepted);
  const nameOf = (/** @type {Check} */ check) => TASKS[check.task ?? ""] ?? "Recording";
  const warnings = new Set(accepted.filter((check) => check.warnings.length).map((check) => check.reason));
  /** @param {Check} check */
  const clarity = (check) => [
    html("span", nameOf(check)),
    html(
      "span.reading",
      check.trend && html("small", `usually ${number(check.trend.usual_cpps_db, 1)}`),
      html("strong", `${number(check.cpps_db, 1)} dB`),
    ),
  ];
  const figures = Object.keys(MEASURES).map((measure) => ({
    measure,
    values: accepted.map((check) => check[measure]),
  }));
  return card(
    heading("Last check", note(moment(seconds(checks[0].time)))),
    html("p.verdict", { class: tone, role: "status" }, words),
    words === "Saved" && note("From your fourth check on, it tells you how you compare with your usual."),
    checks
      .filter((check) => !check.accepted)
      .map((check) => notice("warn", html("strong", `${nameOf(check)}: `), check.reason)),
    [...warnings].map((warning) => notice("warn", warning)),
    accepted.length > 0 && [
      rows(accepted.map(clarity)),
      html(
        "details",
        html("summary", "All figures"),
        measureTable(accepted.map(nameOf), figures),
        note(CUT_OFFS),
      ),
    ],
  );
}
