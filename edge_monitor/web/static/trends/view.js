// @ts-check
// Two weeks of glucose at a glance.

import { html, svg } from "../core/dom.js";
import { linkTo } from "../core/route.js";
import { state } from "../core/state.js";
import { addDays, DAY_S, dayName, HOUR_S, LOCALE, today } from "../core/time.js";
import { duration, percent, UNKNOWN } from "../core/words.js";
import { reportCard } from "../days/report.js";
import { rangeBar, rangeColours } from "../glucose/ranges.js";
import { glucose, signed, units } from "../glucose/units.js";
import { card, empty, figures, heading, note } from "../parts/cards.js";
import { button } from "../parts/controls.js";
import { icon } from "../parts/icons.js";
import { isWide, Plot } from "../parts/plot.js";
import { editRange, rangeText } from "../settings/forms.js";

/**
 * @typedef {Record<"below" | "within" | "above" | "in_tight_range" | "mean_mg_dl" | "monitored_s", number>} Figures
 * @typedef {{figures: Figures | null, mean_rise_mg_dl: number | null}} Week
 * @typedef {{date: string, figures: Figures | null, runs: number[][][]}} Day Its points are an hour and mg/dL.
 *
 * @typedef {object} Trends
 * @property {Figures | null} whole
 * @property {Week[]} weeks The earlier first.
 * @property {Day[]} days
 * @property {(number[] | null)[]} profile An hour, then the 5th, 25th, 50th, 75th and 95th percentiles.
 * @property {string | null} earlier The last day before these that has readings.
 * @property {boolean} has_later
 */

const TIGHT_MG_DL = [70, 140];
const WEEK_DAYS = 7;

/** @type {(options: Intl.DateTimeFormatOptions, time: string | number) => string} */
const written = (options, time) => new Date(time).toLocaleString(LOCALE, { timeZone: "UTC", ...options });

/** @param {Day[]} days */
function dates(days) {
  const [first, last] = [days[0].date, days[days.length - 1].date];
  const year = last.slice(0, 4) === today().slice(0, 4) ? undefined : "numeric";
  const format = new Intl.DateTimeFormat(LOCALE, { timeZone: "UTC", day: "numeric", month: "short", year });
  return format.formatRange(new Date(first), new Date(last));
}

/** @type {import("../views.js").View} */
export const trendsView = {
  name: "trends",
  title: "Trends",
  path: (day) => `trends?date=${day}`,
  follows: ["meal.estimate"],
  aside: (/** @type {Trends} */ trends) => trends.days.length > 0 && stepper(trends),
  draw(/** @type {Trends} */ trends) {
    const { whole, days } = trends;
    if (!whole)
      return card(null, empty("trends", "No readings in these two weeks", "Your days will gather here."));
    return [
      html("div.stack", rangeCard(whole), profileCard(trends.profile)),
      html(
        "div.stack",
        weeksCard(trends),
        daysCard(trends.weeks[0].figures ? days : days.slice(WEEK_DAYS)),
        reportCard(days[days.length - 1].date),
      ),
    ];
  },
};

/** @param {Trends} trends */
function stepper({ days, earlier, has_later }) {
  /** @type {(day: string | null, label: string, name: string) => unknown} */
  const step = (day, label, name) =>
    day
      ? html("a.step", { href: linkTo("trends", day), "aria-label": label }, icon(name))
      : html("span.step", icon(name));
  const later = has_later ? addDays(days[days.length - 1].date, days.length) : null;
  return html(
    "nav.days",
    step(earlier, "Earlier", "back"),
    html("span", dates(days)),
    step(later, "Later", "forward"),
  );
}

/** @param {Figures} whole */
function rangeCard(whole) {
  const range = `${rangeText(state.about.target_mg_dl)} ${units()}`;
  const isTight = `${state.about.target_mg_dl}` === `${TIGHT_MG_DL}`;
  return card(
    heading("Time in range", state.about.locked ? note(range) : button(range, editRange, { class: "quiet" })),
    html("p.large", html("strong", percent(whole.within)), ` over ${duration(whole.monitored_s)}`),
    rangeBar(whole),
    figures(
      ["Below", percent(whole.below)],
      ["Above", percent(whole.above)],
      !isTight && [`In ${rangeText(TIGHT_MG_DL)}`, percent(whole.in_tight_range)],
    ),
  );
}

/** @param {Trends} trends */
function weeksCard({ weeks, days }) {
  if (!weeks.every(({ figures }) => figures && figures.monitored_s >= DAY_S)) return null;
  const isCurrent = days[days.length - 1].date === today();
  const titles = isCurrent
    ? ["Last week", "This week"]
    : [days.slice(0, WEEK_DAYS), days.slice(WEEK_DAYS)].map(dates);
  /** @type {(label: string, pick: (week: Week) => number | null | undefined, write: (value: number) => string) => unknown} */
  function row(label, pick, write) {
    const cells = weeks
      .map(pick)
      .map((value) => html("td", typeof value === "number" ? write(value) : UNKNOWN));
    return html("tr", html("th", { scope: "row" }, label), cells);
  }
  return card(
    "Week against week",
    html(
      "table.weeks",
      html(
        "tr",
        html("td"),
        titles.map((title) => html("th", { scope: "col" }, title)),
      ),
      row("In range", (week) => week.figures?.within, percent),
      row("Average", (week) => week.figures?.mean_mg_dl, glucose),
      row("Rise after meals", (week) => week.mean_rise_mg_dl, signed),
      row("Readings", (week) => week.figures?.monitored_s, duration),
    ),
  );
}

/**
 * @param {number[]} values
 * @param {number} heightPx
 */
function dayPlot(values, heightPx) {
  const [low, high] = state.about.target_mg_dl;
  return new Plot([0, 24], [Math.min(low - 15, ...values), Math.max(high + 10, ...values)], heightPx);
}

/** @param {Trends["profile"]} profile */
function profileCard(profile) {
  /** @type {number[][][]} */
  const runs = [];
  profile.forEach((point, index) => {
    if (point && !profile[index - 1]) runs.push([]);
    if (point) runs[runs.length - 1].push(point);
  });
  if (!runs.length) return card("Your usual day", note("It shows after three days of readings."));
  const target = state.about.target_mg_dl;
  const plot = dayPlot(
    runs.flat().flatMap((point) => point.slice(1)),
    isWide() ? 330 : 170,
  );
  /** @type {(run: number[][], column: number) => number[][]} */
  const edge = (run, column) => run.map((point) => [point[0], point[column]]);
  /** @type {(lower: number, upper: number) => unknown} */
  const band = (lower, upper) =>
    runs.map((run) => plot.band(edge(run, lower), edge(run, upper), { class: "spread" }));
  /** @param {number} hour */
  const clockAt = (hour) =>
    written({ hour: "numeric" }, hour * HOUR_S * 1000)
      .toLowerCase()
      .replace(/^\d+$/, "$&:00");
  const highest = runs.flat().reduce((best, point) => (point[3] > best[3] ? point : best));
  const peak = `Usually highest around ${clockAt(Math.round(highest[0]))}`;
  return card(
    heading("Your usual day", note(units())),
    plot.draw(`Glucose by the time of day. ${peak}`, [
      plot.box([0, 24], [target[0], target[1]], { class: "target" }),
      plot.axes(
        [0, 6, 12, 18].map((hour) => [hour, clockAt(hour)]),
        [...target, 250, 350].filter((mgDl) => plot.y(mgDl) > 0).map((mgDl) => [mgDl, glucose(mgDl)]),
      ),
      band(1, 5),
      band(2, 4),
      plot.line(
        runs.map((run) => edge(run, 3)),
        { class: "in-range" },
      ),
    ]),
    note(`${peak}. The inner band holds half of your readings, the outer 9 in 10.`),
  );
}

/** @param {Day[]} days */
function daysCard(days) {
  const heightPx = isWide() ? 72 : 48;
  const plot = dayPlot(
    days.flatMap((day) => day.runs.flat().map(([, mgDl]) => mgDl)),
    heightPx,
  );
  const target = state.about.target_mg_dl;
  /** @param {Day} day */
  function cell({ date, figures, runs }) {
    const share = figures ? percent(figures.within) : UNKNOWN;
    return html(
      "a",
      {
        href: linkTo("glucose", date),
        "aria-label": `${dayName(date)}: ${figures ? `${share} in range` : "no readings"}`,
      },
      html("small", written({ weekday: "short" }, date), html("span", ` ${Number(date.slice(8))}`)),
      svg(
        "svg",
        { height: heightPx, "aria-hidden": "true" },
        date === days[0].date && rangeColours(plot),
        plot.box([0, 24], [target[0], target[1]], { class: "target" }),
        plot.line(runs, { class: "glucose thin" }),
      ),
      share,
    );
  }
  return card(heading("Day by day", note("in range")), html("div.fortnight", days.map(cell)));
}
