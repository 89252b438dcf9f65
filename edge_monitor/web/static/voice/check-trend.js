// @ts-check
// The voice checks over the weeks, and morning against evening.

import { html } from "../core/dom.js";
import { change } from "../core/state.js";
import { dayName, dayOf, wallClock } from "../core/time.js";
import { counted, number } from "../core/words.js";
import { card, heading, note } from "../parts/cards.js";
import { choice } from "../parts/controls.js";
import { Plot } from "../parts/plot.js";

/**
 * @typedef {object} Series One measure of one task.
 * @property {string | null} task
 * @property {string} measure
 * @property {[number, number][]} points
 * @property {number} usual
 * @property {number | null} slope_per_month
 * @property {number | null} morning
 * @property {number | null} evening
 * @property {number | null} evening_change
 * @property {number} paired_days
 * @typedef {{series: Series[], left_out: number}} History
 */

/** @type {Record<string, string>} */
export const TASKS = { vowel: "Held “ah”", speech: "Sentence" };
/** @type {Record<string, [label: string, decimals: number]>} */
export const MEASURES = {
  cpps_db: ["Clarity (CPPS), dB", 1],
  hnr_db: ["Tone to noise (HNR), dB", 1],
  jitter_percent: ["Jitter, %", 2],
  shimmer_percent: ["Shimmer, %", 1],
  f0_hz: ["Pitch, Hz", 0],
};
export const CUT_OFFS =
  "Compare these only with your own. Published cut-offs assume a wider band of sound. This is not a diagnosis.";
const MORNING_HOURS = [4, 12];
const NOTABLE_DB = 0.5;
const LEAST_PAIRED_DAYS = 3;

const shown = { task: "vowel" };

/**
 * @param {string[]} columns
 * @param {{measure: string, values: (number | null)[]}[]} figures
 */
export function measureTable(columns, figures) {
  const row = (/** @type {(typeof figures)[0]} */ { measure, values }) =>
    html(
      "tr",
      html("th", { scope: "row" }, MEASURES[measure][0]),
      values.map((value) => html("td", number(value, MEASURES[measure][1]))),
    );
  const head = [html("td"), ...columns.map((column) => html("th", column))];
  return html("table.measures", html("thead", html("tr", head)), html("tbody", figures.map(row)));
}

/** @param {History} history */
export function trendCard({ series, left_out }) {
  const charted = series.filter(({ measure, points }) => measure === "cpps_db" && points.length > 1);
  const clarity = charted.find(({ task }) => task === shown.task) ?? charted[0];
  if (!clarity) return null;
  const tasks = Object.entries(TASKS).filter(([name]) => charted.some(({ task }) => task === name));
  const figures = series
    .filter(({ task }) => task === clarity.task)
    .map(({ measure, usual, morning, evening }) => ({ measure, values: [usual, morning, evening] }));
  return card(
    heading("Over time", note("higher is clearer")),
    tasks.length > 1 &&
      choice("Task", tasks, clarity.task, (/** @type {string} */ task) => change(shown, { task })),
    chart(clarity),
    html(
      "p.key",
      html("span.morning", "Morning"),
      html("span.accent", "Later"),
      html("span.dashed", "Your usual"),
    ),
    html("p", drift(clarity), " ", evenings(clarity)),
    html(
      "details",
      html("summary", "Morning and evening figures"),
      measureTable(["Usual", "Morning", "Evening"], figures),
      note(
        "Mornings end at noon, and evenings begin at 16:00. ",
        left_out > 0 && `Left out for an unusual room or distance: ${counted(left_out, "result")}.`,
      ),
    ),
  );
}

/** @param {Series} series */
function drift({ slope_per_month: slope }) {
  if (slope === null) return null;
  if (Math.abs(slope) < NOTABLE_DB) return "Steady over the weeks.";
  return `Getting ${slope > 0 ? "clearer" : "less clear"}, by ${number(Math.abs(slope), 1)} dB a month.`;
}

/** @param {Series} series */
function evenings({ evening_change: gap, paired_days }) {
  if (gap === null || paired_days < LEAST_PAIRED_DAYS)
    return "Check in the morning and the evening on three days, to see what a day's talk does.";
  const over = `over ${counted(paired_days, "day")}`;
  if (Math.abs(gap) < NOTABLE_DB) return `Evenings are as clear as mornings, ${over}.`;
  return `Evenings are ${number(Math.abs(gap), 1)} dB ${gap > 0 ? "clearer" : "less clear"} than mornings, ${over}.`;
}

/** @param {Series} series */
function chart({ points, usual }) {
  const values = points.map(([, value]) => value);
  // At least 4 dB high, so that ordinary scatter does not look like a change.
  const low = 2 * Math.floor(Math.min(...values, usual - 1.5) / 2);
  const high = 2 * Math.ceil(Math.max(...values, usual + 1.5) / 2);
  const [firstS, lastS] = [points[0][0], points[points.length - 1][0]];
  const marginS = 0.03 * (lastS - firstS) || 1;
  const plot = new Plot([firstS - marginS, lastS + marginS], [low, high], 130);
  /** @param {[number, number]} point */
  function dot([timeS, value]) {
    const hour = Number(wallClock(timeS).slice(11, 13));
    const isMorning = hour >= MORNING_HOURS[0] && hour < MORNING_HOURS[1];
    return plot.dot(timeS, value, { class: isMorning ? "morning" : "accent" });
  }
  return plot.draw(`Clarity in ${counted(points.length, "check")}, usually ${number(usual, 1)} dB`, [
    plot.axes(
      [firstS, lastS].map((timeS) => [timeS, dayName(dayOf(timeS))]),
      [low, (low + high) / 2, high].map((level) => [level, `${level}`]),
    ),
    plot.level(usual, { class: "usual-level" }),
    points.map(dot),
  ]);
}
