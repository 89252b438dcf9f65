// The glucose curve, with each meal marked and its rise shaded.

import { svg } from "../core/dom.js";
import { change, state } from "../core/state.js";
import { clock, HOUR_S, hourTicks, MINUTE_S, seconds } from "../core/time.js";
import { counted, number } from "../core/words.js";
import { isWide, Plot } from "../parts/plot.js";
import { rangeColours } from "./ranges.js";
import { glucose, rangeOf, signed, units } from "./units.js";

const MEAL_LANE_PX = 30;
const LETTER_PX = 8;
const MARGINS_PX = 92;
const POINTING_SHARE = 0.04;

const pointer = { timeS: null };

const isWholeDay = (plot) => plot.right - plot.left > 15 * HOUR_S;

export function glucoseChart(day, [startS, endS], isLive) {
  const runs = runsOf(day, startS - HOUR_S, endS);
  const readings = runsOf(day, -Infinity, endS).flat();
  const points = runs.flat().filter(([timeS]) => timeS >= startS);
  const values = points.map(([, mgDl]) => mgDl);
  const [lowest, highest] = [Math.min(...values), Math.max(...values)];
  const target = state.about.target_mg_dl;
  const range = [Math.min(target[0] - 20, lowest - 8), Math.max(target[1] + 20, highest + 10)];
  const plot = new Plot([startS, endS], range, isWide() ? 250 : 176, MEAL_LANE_PX);
  const meals = day.meals.filter((meal) => meal.status !== "rejected" && !meal.between_s);
  const marked = meals.filter((meal) => seconds(meal.meal_time) >= startS && seconds(meal.meal_time) <= endS);
  const levels = [...target, 250, 350].filter((mgDl) => mgDl < range[1]);
  const pointed = pointedAt(points, plot);
  const summary = points.length ? `from ${glucose(lowest)} to ${glucose(highest)} ${units()}` : "no readings";
  return plot.draw(
    `Glucose chart: ${summary}, with ${counted(marked.length, "meal")}`,
    [
      rangeColours(plot),
      plot.box([startS, endS], target, { class: "target" }),
      plot.axes(
        hourTicks(startS, endS, isWholeDay(plot) && !isWide() ? 6 : endS - startS > 8 * HOUR_S ? 3 : 2),
        levels.map((mgDl) => [mgDl, glucose(mgDl)]),
      ),
      svg(
        "g",
        meals.map((meal) => rise(meal, plot, readings)),
      ),
      svg("g", { class: pointed && "faded" }, mealMarks(marked, plot)),
      plot.line(runs, { class: "glucose" }),
      isLive && points.length > 0 && plot.dot(...points.at(-1), { class: rangeOf(points.at(-1)[1]) }),
      pointed && readout(pointed, plot),
    ],
    {
      onpointerdown: (event) => point(event, plot),
      onpointermove: (event) => point(event, plot),
      onpointerleave: leave,
    },
  );
}

/** The readings as runs with none missing, so that a gap is drawn as one. */
function runsOf({ times_s, mg_dl, joined }, startS, endS) {
  const runs = [];
  times_s.forEach((timeS, index) => {
    if (timeS < startS || timeS > endS) return;
    if (!runs.length || !joined[index - 1]) runs.push([]);
    runs.at(-1).push([timeS, mg_dl[index]]);
  });
  return runs;
}

function rise({ meal_time, runs }, plot, readings) {
  const startS = seconds(meal_time);
  const [first] = runs.flat();
  const before = readings.findLast(([timeS]) => timeS <= startS);
  if (!first || !before) return null;
  const base = before[1] - first[1];
  const onChart = ([minutes, mgDl]) => [startS + minutes * MINUTE_S, base + Math.max(mgDl, 0)];
  return runs
    .map((run) => run.map(onChart).filter(([timeS]) => timeS >= plot.left && timeS <= plot.right))
    .filter((run) => run.length > 1)
    .map((run) => plot.area(run, base, { class: "rise" }));
}

/** Where labels would collide, the higher rise keeps its own, or else the larger meal. */
function mealMarks(meals, plot) {
  const size = ({ rise, carbs }) => [rise?.rise_mg_dl ?? -Infinity, carbs?.grams ?? 0];
  const largestFirst = [...meals].sort((a, b) => size(b)[0] - size(a)[0] || size(b)[1] - size(a)[1]);
  const letterShare = LETTER_PX / Math.min(innerWidth - MARGINS_PX, isWide() ? 800 : 520);
  const taken = [];
  return largestFirst.map(({ meal_time, rise, carbs }) => {
    const timeS = seconds(meal_time);
    const label = rise ? signed(rise.rise_mg_dl) : carbs?.from_wearer ? `${number(carbs.grams)} g` : "";
    const half = ((label.length + 0.5) * letterShare) / 2;
    const centre = Math.min(Math.max(plot.share(timeS), half), 1.08 - half);
    const hasLabel = label !== "" && taken.every(([at, reach]) => Math.abs(at - centre) >= half + reach);
    if (hasLabel) taken.push([centre, half]);
    return svg(
      "g.meal-mark",
      plot.upright(timeS, { y1: MEAL_LANE_PX - 6 }),
      svg("circle", { cx: plot.x(timeS), cy: MEAL_LANE_PX - 7, r: 4 }),
      hasLabel && svg("text", { x: `${100 * centre}%`, y: 12 }, label),
    );
  });
}

function point({ clientX, currentTarget }, plot) {
  const { left, width } = currentTarget.getBoundingClientRect();
  change(pointer, { timeS: plot.left + ((clientX - left) / width) * (plot.right - plot.left) });
}

const leave = () => change(pointer, { timeS: null });

function pointedAt(points, plot) {
  if (pointer.timeS === null || !points.length) return null;
  const distance = ([timeS]) => Math.abs(plot.share(timeS) - plot.share(pointer.timeS));
  const nearest = points.reduce((best, each) => (distance(each) < distance(best) ? each : best));
  return distance(nearest) < POINTING_SHARE ? nearest : null;
}

function readout([timeS, mgDl], plot) {
  const centre = Math.min(Math.max(plot.share(timeS), 0.25), 0.85);
  return svg(
    "g.readout",
    plot.upright(timeS, { y1: 18 }),
    plot.dot(timeS, mgDl, { class: rangeOf(mgDl) }),
    svg("text", { x: `${100 * centre}%`, y: 12 }, `${glucose(mgDl)} ${units()} at ${clock(timeS)}`),
  );
}
