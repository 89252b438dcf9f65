// @ts-check
// A rise in glucose, in words and as curves.

import { svg } from "../core/dom.js";
import { MINUTE_S } from "../core/time.js";
import { duration } from "../core/words.js";
import { mgDlPerUnit, signed } from "../glucose/units.js";
import { Plot, roundLevels } from "../parts/plot.js";

/** @import {Hints, Meal, Run} from "./meal.js" */

export const WATCHED_MIN = 180;
// Less is within a sensor's own noise.
const LEAST_RISE_MG_DL = 10;
const USUAL_WITHIN_SHARE = 0.2;
const LEAST_TOP_MG_DL = 40;
const ROUND_MIN = 15;
const SPARK_PX = 44;

/** @param {number} minutes */
export const roughly = (minutes) =>
  duration(Math.max(Math.round(minutes / ROUND_MIN), 1) * ROUND_MIN * MINUTE_S);

/** @param {Meal} meal */
export function course({ rise, runs, estimate }) {
  if (!rise) return null;
  if (rise.rise_mg_dl < LEAST_RISE_MG_DL) return "no real rise";
  if (rise.back_min !== null) return `back in ${roughly(rise.back_min)}`;
  if (estimate?.caveats.includes("next_meal")) return "then another meal";
  const [minutes, mgDl] = runs.at(-1)?.at(-1) ?? [0, 0];
  const after = roughly(minutes < WATCHED_MIN - ROUND_MIN ? minutes : WATCHED_MIN);
  return minutes ? `${mgDl < LEAST_RISE_MG_DL ? "nearly back" : "still up"} after ${after}` : null;
}

/**
 * @param {number} mgDl
 * @param {Hints["usual"][string]} usual
 */
export function againstUsual(mgDl, { food, rise_mg_dl }) {
  const isUsual = Math.abs(mgDl - rise_mg_dl) < Math.max(LEAST_RISE_MG_DL, USUAL_WITHIN_SHARE * rise_mg_dl);
  return `${isUsual ? "Like" : mgDl < rise_mg_dl ? "Lower than" : "Higher than"} your usual ${food}`;
}

/** @param {number[]} interval */
export const between = (interval) => interval.map(signed).join(" to ");

/**
 * The lowest and highest mg/dL of a scale on which these curves can be compared.
 * @param {Run[]} runs
 */
export function scaleOf(runs) {
  const values = runs.flat().map(([, mgDl]) => mgDl);
  const high = Math.max(LEAST_TOP_MG_DL, ...values);
  // One long fall would flatten the other curves.
  const floor = runs.length > 1 ? -high / 2 : -Infinity;
  return [Math.max(Math.min(0, ...values), floor), high];
}

/**
 * @param {Plot} plot
 * @param {Run[]} runs
 */
const shapes = (plot, runs) => [
  runs.map((run) =>
    plot.area(
      run.map(([minutes, mgDl]) => [minutes, Math.max(mgDl, 0)]),
      0,
      { class: "under" },
    ),
  ),
  plot.line(runs, {}),
];

/**
 * Curves with no axes, to stand beside a figure.
 * @param {Run[]} runs
 * @param {number[]} scale
 * @param {number} lengthMin
 */
export function spark(runs, [low, high], lengthMin) {
  const plot = new Plot([0, lengthMin], [low, high], SPARK_PX, 2);
  return svg(
    "svg.spark.rises",
    { height: SPARK_PX, "aria-hidden": "true", class: runs.length > 2 && "many" },
    runs.length > 0 && [plot.level(0, {}), shapes(plot, runs)],
  );
}

/**
 * @param {string} description
 * @param {Run[]} runs
 * @param {number[]} scale
 * @param {number} lengthMin
 */
export function riseChart(description, runs, [low, high], lengthMin, heightPx = 130) {
  const levels = roundLevels(high / mgDlPerUnit());
  const plot = new Plot([0, lengthMin], [low, Math.max(...levels) * mgDlPerUnit()], heightPx);
  const hours = Array.from({ length: lengthMin / 60 + 1 }, (_, hour) => [
    60 * hour,
    hour ? `${hour} h` : "Meal",
  ]);
  const ticks = [0, ...levels].map((level) => [level * mgDlPerUnit(), level ? `+${level}` : "0"]);
  const curves = svg("g.rises", { class: runs.length > 2 && "many" }, shapes(plot, runs));
  return plot.draw(description, [plot.axes(hours, ticks), curves]);
}
