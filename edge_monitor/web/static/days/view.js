// Earlier days, a week at a time, and the report.

import { html } from "../core/dom.js";
import { preferences } from "../core/preferences.js";
import { linkTo } from "../core/route.js";
import { state } from "../core/state.js";
import { addDays, dayName, today } from "../core/time.js";
import { counted, duration, percent } from "../core/words.js";
import { rangeBar } from "../glucose/ranges.js";
import { glucose, units } from "../glucose/units.js";
import { card, empty, heading, note, rows } from "../parts/cards.js";
import { icon } from "../parts/icons.js";
import { reportCard } from "./report.js";

export const daysView = {
  name: "days",
  title: "Days",
  isNarrow: true,
  get under() {
    const { tracking } = state.about;
    return tracking.length === 1 ? tracking[0] : preferences.home;
  },
  path: (day) => `history?date=${day}`,
  follows: ["meal.onset", "meal.note", "voice.day"],
  draw({ days, earlier }, newest) {
    if (newest === today() && !earlier && !days.some(hasAnything)) {
      return card(
        null,
        empty("days", "No days yet", "Each day's glucose, meals and voice use will gather here."),
      );
    }
    const later =
      newest < today() && html("a.button", { href: linkTo("days", addDays(newest, days.length)) }, "Later");
    return [
      card(
        heading("Week ending", datePicker(newest)),
        rows(days.map(dayRow)),
        (earlier || later) &&
          html(
            "div.actions",
            earlier && html("a.button", { href: linkTo("days", earlier) }, "Earlier"),
            later,
          ),
      ),
      reportCard(newest),
    ];
  },
};

const hasAnything = (day) => day.range || day.meals > 0 || day.phonation_s !== null;

function datePicker(newest) {
  const onchange = ({ target }) => {
    // While a year is typed, the field passes through years such as 0002.
    if (target.value && target.checkValidity()) location.hash = linkTo("days", target.value);
  };
  const attributes = {
    type: "date",
    value: newest,
    min: "2000-01-01",
    max: today(),
    "aria-label": "Go to a day",
  };
  return html("input", { ...attributes, onchange });
}

function dayRow(day) {
  const { date, range, meals, phonation_s } = day;
  if (!hasAnything(day)) return [note(dayName(date)), note("nothing recorded")];
  const facts = [
    range && `Average ${glucose(range.mean_mg_dl)} ${units()}`,
    meals && counted(meals, "meal"),
    phonation_s !== null && `${duration(phonation_s)} voiced`,
  ];
  return html(
    "a.day",
    { href: linkTo(range || meals ? "glucose" : "voice", date) },
    html(
      "div",
      html(
        "div.heading",
        html("strong", dayName(date)),
        range && html("span", `${percent(range.within)} in range`),
      ),
      range && rangeBar(range),
      note(facts.filter(Boolean).map((fact) => html("span", fact))),
    ),
    icon("forward"),
  );
}
