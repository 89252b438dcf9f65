// @ts-check
// The day's voice use: against the week and the wearer's usual day, with the detail folded away.

import { html, svg } from "../core/dom.js";
import { linkTo } from "../core/route.js";
import { ageS, dayName, HOUR_S, hourTicks, LOCALE, MINUTE_S, seconds, today } from "../core/time.js";
import { compact, duration, number, percent, sentence } from "../core/words.js";
import { card, figures, heading, large, note } from "../parts/cards.js";
import { Plot, roundLevels } from "../parts/plot.js";
import { feelingMark, feelingWord } from "./feeling.js";

/**
 * @typedef {{date: string, phonation_s: number | null, effort: number | null, whose: string | null}} WeekDay
 *
 * @typedef {object} VoiceDay The reply of /api/voice.
 * @property {number} start_s
 * @property {number} end_s
 * @property {Record<string, any> | null} dose
 * @property {Record<string, any> | null} usual
 * @property {WeekDay[]} week It ends with this day.
 * @property {{start_s: number, phonation_s: number}[]} hours
 * @property {Record<string, any> | null} load The newest `voice.load` event.
 * @property {Record<string, any> | null} research_score
 * @property {{time: string, kind: string}[]} alerts
 * @property {{time_s: number} | null} enrolment
 * @property {import("./check.js").Check[]} last_check
 * @property {string | null} source Of the newest audio.
 * @property {string[]} neck_sensors
 * @property {Record<string, number>} calibrated_s By source.
 * @property {boolean} has_usual_level
 */

const BARS_PX = 104;
// A share of less than this says nothing.
const LEAST_HEARD_S = MINUTE_S;
const LOAD_FRESH_S = 15 * MINUTE_S;

const weekday = new Intl.DateTimeFormat(LOCALE, { weekday: "short", timeZone: "UTC" });

/** @param {number} lengthS */
const minutes = (lengthS) => (lengthS > 0 && lengthS < MINUTE_S ? "<1" : number(lengthS / MINUTE_S));

/** @param {VoiceDay} day */
export function dayCard(day) {
  const { dose, usual, week } = day;
  const { date } = week[week.length - 1];
  const hasWeek = week.some((each) => each.phonation_s !== null || each.effort !== null);
  if (!hasWeek && date === today()) return null;
  const isAnyones = dose?.whose === "anyone";
  const against = usual?.phonation_s
    ? `${percent(dose?.phonation_s / usual.phonation_s)} of your usual day.`
    : "Your usual day shows after three days with an hour of listening each.";
  return card(
    heading(
      isAnyones ? "All voices heard" : "Voice use",
      dose && note(`${duration(dose.monitored_s)} listened`),
    ),
    dose
      ? html(
          "div",
          large(duration(dose.phonation_s), isAnyones ? "of anyone's voice" : "of voice"),
          note(against),
        )
      : note("Nothing was listening."),
    hasWeek && weekBars(week, usual?.phonation_s),
    dose && html("details", html("summary", "Hours and details"), byHour(day), details(day, dose)),
  );
}

/**
 * @param {WeekDay[]} week
 * @param {number | undefined} usualS
 */
function weekBars(week, usualS) {
  const topS = Math.max(MINUTE_S, 1.1 * (usualS ?? 0), ...week.map((each) => each.phonation_s ?? 0));
  const plot = new Plot([0, 1], [0, topS], BARS_PX, 18);
  /** @param {WeekDay} day */
  function column({ date, phonation_s, effort, whose }) {
    const isShown = date === week[week.length - 1].date;
    const said = [
      phonation_s === null ? "not listened" : duration(phonation_s),
      whose === "anyone" && "all voices",
      effort !== null && feelingWord(effort),
    ];
    const heightS = Math.max(phonation_s ?? 0, topS / 40);
    const layers = [
      plot.box([0.2, 0.8], [0, heightS], {
        class: phonation_s === null ? "track" : isShown ? "accent" : "earlier",
        rx: 4,
      }),
      usualS && plot.level(usualS, { class: "usual-level" }),
      phonation_s !== null &&
        svg("text", { x: "50%", y: plot.y(heightS) - 5 }, minutes(phonation_s), whose === "anyone" && "*"),
    ];
    return html(
      "a",
      {
        href: linkTo("voice", date),
        "aria-label": `${dayName(date)}: ${said.filter(Boolean).join(", ")}`,
        "aria-current": isShown && "date",
      },
      svg("svg", { height: BARS_PX }, layers),
      weekday.format(Date.parse(date)),
      effort !== null && feelingMark(effort),
    );
  }
  return [
    html("nav.week", { "aria-label": "The week" }, week.map(column)),
    html(
      "p.key",
      html("span", "Minutes of voice"),
      week.some((each) => each.whose === "anyone") && html("span", "* All voices, not only yours"),
      usualS ? html("span.dashed", `Usual day, ${duration(usualS)}`) : null,
    ),
  ];
}

/** @param {VoiceDay} day */
function byHour({ start_s, end_s, hours }) {
  const most = Math.max(1, ...hours.map((hour) => hour.phonation_s / MINUTE_S));
  const levels = roundLevels(most);
  const top = levels[levels.length - 1];
  const plot = new Plot([start_s, end_s], [0, top], 84);
  const columns = hours.map((hour) =>
    plot.box(
      [hour.start_s + 0.12 * HOUR_S, hour.start_s + 0.88 * HOUR_S],
      [0, Math.max(hour.phonation_s / MINUTE_S, top / 50)],
      { class: "accent", rx: 2 },
    ),
  );
  const axes = plot.axes(
    hourTicks(start_s, end_s - 1, 6),
    levels.map((level) => [level, `${level}`]),
  );
  return html(
    "div",
    note("Minutes of voice in each hour"),
    plot.draw(`Voice by hour, at most ${number(most)} minutes`, [axes, columns]),
  );
}

/**
 * @param {VoiceDay} day
 * @param {Record<string, any>} dose
 */
function details({ usual, load, research_score: research }, dose) {
  /** @param {number} value */
  const metres = (value) => (value < 1000 ? `${number(value)} m` : `${number(value / 1000, 1)} km`);
  /** @type {(name: string, write: (value: number) => string) => unknown} */
  const usually = (name, write) => usual && usual[name] !== null && `usually ${write(usual[name])}`;
  const hasLoad =
    load !== null && load.monitored_s >= LEAST_HEARD_S && ageS(seconds(load.time)) < LOAD_FRESH_S;
  const isForetold = hasLoad && load.predicted_fraction !== null && load.r_squared > 0;
  return [
    figures(
      dose.monitored_s >= LEAST_HEARD_S && [
        "In use",
        percent(dose.phonation_s / dose.monitored_s),
        "of the time",
      ],
      hasLoad && [
        "Last 10 min",
        percent(load.measured_fraction),
        isForetold ? `it sounds like ${percent(load.predicted_fraction)}` : "of the time",
      ],
      dose.mean_f0_hz !== null && ["Pitch", `${number(dose.mean_f0_hz)} Hz`],
      dose.level_db_spl !== null && ["Loudness", `${number(dose.level_db_spl)} dB`],
      ["Vibrations", compact(dose.cycles), usually("cycles", compact)],
      dose.distance_m !== null && ["Fold travel", metres(dose.distance_m), usually("distance_m", metres)],
      dose.other_voicing_s !== null && ["Other voices", duration(dose.other_voicing_s), "left out"],
    ),
    note("Only the time in which your vocal folds vibrate counts: about half of the time that you talk."),
    research &&
      note(
        html("strong", "Research score: "),
        research.score === null ? sentence(research.reason) : `${number(research.score, 2)}, from 0 to 1.`,
        ` ${sentence(research.caveat)}`,
      ),
  ];
}
