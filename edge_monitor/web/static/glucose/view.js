// A day's glucose and meals.

import { html } from "../core/dom.js";
import { prefer, preferences } from "../core/preferences.js";
import { linkTo } from "../core/route.js";
import { state } from "../core/state.js";
import { ageS, dayName, dayOf, HOUR_S, nowS, seconds, today } from "../core/time.js";
import { ago, percent } from "../core/words.js";
import { mealList } from "../meals/cards.js";
import { keepHints } from "../meals/hints.js";
import { withWaiting } from "../meals/pending.js";
import { empty } from "../parts/cards.js";
import { choice } from "../parts/controls.js";
import { troubles } from "../status/sources.js";
import { glucoseChart } from "./chart.js";
import { isStale, latestReading } from "./latest.js";
import { rangeBar } from "./ranges.js";
import { sensorChoice } from "./sensors.js";
import { glucose } from "./units.js";

const SPANS = [6, 12, 24].map((hours) => [hours, `${hours} h`]);
// Room on the right for the newest reading's dot.
const AHEAD_SHARE = 0.025;

export const glucoseView = {
  name: "glucose",
  title: "Glucose",
  hasDays: true,
  path: (day) => `glucose?date=${day}`,
  follows: ["glucose.reading", "meal.onset", "meal.estimate", "meal.forecast", "meal.note"],
  draw(stored, day) {
    const data = { ...stored, meals: withWaiting(stored.meals, day) };
    keepHints(day, stored.meals);
    return [
      html("section.card.wide", day === today() ? current(data) : earlier(data)),
      mealList(data.meals, day),
      ...(data.overlaps ?? []).map(sensorChoice),
    ];
  },
  drawUnloaded: (day) => mealList(withWaiting([], day), day, false),
};

function current(data) {
  if (!data.latest) return [noReadingsYet(), troubles("glucose")];
  if (!data.times_s.length && isStale(data.latest)) return [lastDay(data.latest), troubles("glucose")];
  const [spanS, endS] = [preferences.hours * HOUR_S, nowS()];
  return [
    latestReading(data.latest),
    html("div.troubles", troubles("glucose")),
    glucoseChart(data, [endS - spanS, endS + AHEAD_SHARE * spanS], !isStale(data.latest)),
    html(
      "div.under-chart",
      choice("Hours shown", SPANS, preferences.hours, (hours) => prefer({ hours })),
      data.range && summary(data.range),
    ),
  ];
}

function noReadingsYet() {
  if (state.sources.some((source) => source.kind === "glucose")) {
    return empty("glucose", "Waiting for the first reading", "It will appear here by itself.");
  }
  const ways = html(
    "div.actions",
    html("a.button", { href: "#settings/add" }, "Add a sensor"),
    html("a.button", { href: "#settings/import" }, "Import a file"),
  );
  return empty("glucose", "No glucose sensor yet", "Connect your app, or start from an export.", !state.about.locked && ways);
}

/** Someone who only imports files has no present. */
function lastDay({ reading }) {
  const day = dayOf(seconds(reading.time));
  const link = html("a.button", { href: linkTo("glucose", day) }, `Go to ${dayName(day)}`);
  return empty("glucose", "No readings in the last day", `The last was ${ago(ageS(seconds(reading.time)))}.`, link);
}

function earlier(data) {
  if (!data.range) return empty("glucose", "No readings", "Nothing was recorded on this day.");
  return [glucoseChart(data, [data.start_s, data.end_s], false), summary(data.range)];
}

function summary(range) {
  return html(
    "a.day-range",
    { href: "#trends" },
    html("span", html("strong", percent(range.within)), " in range"),
    rangeBar(range),
    html("span", "average ", html("strong", glucose(range.mean_mg_dl))),
  );
}
