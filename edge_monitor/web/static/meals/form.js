// @ts-check
// The form that adds a meal or edits an entry. Only Save stores anything.

import { html } from "../core/dom.js";
import { linkTo, route } from "../core/route.js";
import { change } from "../core/state.js";
import {
  addDays,
  DAY_S,
  dayOf,
  fromWallClock,
  MINUTE_S,
  moment,
  nowS,
  seconds,
  today,
  wallClock,
} from "../core/time.js";
import { ago, number } from "../core/words.js";
import { kitchenOffers } from "../kitchen/offers.js";
import { note } from "../parts/cards.js";
import { button, field } from "../parts/controls.js";
import { icon } from "../parts/icons.js";
import { isSheetBusy, openSheet, sheetForm } from "../parts/sheet.js";
import { act, deleteEntry, send, whichEntry } from "./actions.js";
import {
  allGramsIn,
  draft,
  forgetDraft,
  GRAMS,
  giveGrams,
  hasGrams,
  isChanged,
  keepDraft,
  NUTRIENTS,
  settle,
  startDraft,
  TIMES,
  write,
} from "./draft.js";
import { hints } from "./hints.js";
import { isShownOn } from "./pending.js";
import { checkAmounts, completions, forgetAmounts, hasWords, understanding, wordsField } from "./typing.js";

/**
 * @import {EarlierMeal, Entry, Meal, Told} from "./meal.js"
 * @import {Inputs} from "../settings/parts.js"
 * @typedef {Record<string, any>} Fields
 *
 * @typedef {object} Form
 * @property {string} title
 * @property {string} key Under which its draft is kept.
 * @property {Told} told What it starts from.
 * @property {(changes: Fields) => Fields | null} command Null if there is nothing to save.
 * @property {string} [thanks]
 * @property {string} [mealId]
 * @property {boolean} [withForecast]
 * @property {boolean} [isUnfolded] The time and grams show from the start.
 * @property {boolean} [isTimeOnly]
 * @property {() => unknown} [more] What follows the form.
 */

// Time enough to log a meal as it is served.
const AHEAD_S = 30 * MINUTE_S;
// Further from where the form started, a time is more likely a slip in the month or the year.
const UNQUESTIONED_S = 7 * DAY_S;
const MOST_REPEATS = 6;

const saving = {
  /** A time that the wearer was asked about. */
  askedTime: "",
  /** One that they said is right. */
  sureTime: "",
  isRefused: false,
};

/** @param {string} day */
export function addMeal(day) {
  const isToday = day === today();
  const time_s = isToday ? nowS() : fromWallClock(`${day}T12:00`);
  openForm({
    title: "Add a meal",
    key: isToday ? "today" : day,
    told: { time_s, name: null },
    thanks: "Meal added",
    withForecast: true,
    isUnfolded: !isToday,
    command: (changes) => ({ meal_time: time_s, ...required(changes) }),
    more: () => !hasWords() && repeats(day),
  });
}

/**
 * Gives a noticed meal its first entry.
 * @param {Meal} meal
 */
export function addToMeal({ meal_id, meal_time, rise }) {
  openForm({
    title: "What was it?",
    key: meal_id,
    told: { time_s: seconds(meal_time), name: null },
    mealId: meal_id,
    withForecast: !rise,
    command(changes) {
      const isOnlyMoved = Object.keys(required(changes)).join() === "meal_time";
      return { ...(isOnlyMoved && { action: "correct" }), meal_id, ...changes };
    },
  });
}

/** @param {Meal} meal */
export function moveMeal({ meal_id, meal_time }) {
  openForm({
    title: "Change the time",
    key: `time of ${meal_id}`,
    told: { time_s: seconds(meal_time), name: null },
    isUnfolded: true,
    isTimeOnly: true,
    command: correcting({ meal_id }),
  });
}

/**
 * @param {Entry} entry
 * @param {Meal} meal
 */
export function editEntry(entry, meal) {
  const isAlone = meal.entries.length === 1;
  openForm({
    title: entry.name ? `Edit the ${isAlone ? "meal" : "entry"}` : "What was it?",
    key: `${entry.origin} ${entry.id}`,
    told: { ...entry, time_s: seconds(entry.time) },
    mealId: meal.meal_id,
    withForecast: isAlone && !meal.rise,
    isUnfolded: true,
    command: correcting(whichEntry(entry)),
    more: () => !isAlone && button("Delete", () => deleteEntry(entry)),
  });
}

/** @param {Fields} which */
const correcting = (which) => (/** @type {Fields} */ changes) =>
  Object.keys(changes).length ? { action: "correct", ...which, ...changes } : null;

/** @param {Fields} changes */
function required(changes) {
  if (!Object.keys(changes).length) throw new Error("Type what it was, or give its grams.");
  return changes;
}

/** @param {Form} form */
function openForm(form) {
  function start() {
    forgetAmounts();
    Object.assign(saving, { askedTime: "", sureTime: "", isRefused: false });
    startDraft(form.key, form.told, form.mealId);
  }
  function startAfresh() {
    forgetDraft();
    start();
  }
  start();
  const isUnfolded = form.isUnfolded || ["meal_time", ...GRAMS].some(isChanged);
  const resumed = () =>
    html("div.aside", note("You had not saved this"), button("Clear", startAfresh, { class: "quiet" }));
  openSheet(form.title, () =>
    html(
      "div.stack",
      { class: !form.isTimeOnly && "meal-form", onkeydown: leaveAtEnter },
      sheetForm(
        "Save",
        (/** @type {Inputs} */ inputs, /** @type {() => boolean} */ close) => save(form, inputs, close),
        html(
          "div.stack",
          // What was typed during a slow save would be lost as the form closes.
          { inert: isSheetBusy() },
          draft.isResumed && resumed(),
          !form.isTimeOnly && [
            wordsField(Boolean(form.mealId && !form.told.name)),
            completions(),
            understanding(Boolean(form.withForecast)),
            kitchenOffers(() => openForm(form)),
          ],
          html(
            isUnfolded ? "div.stack" : "details",
            !isUnfolded && html("summary", "Time and grams"),
            draftField("Started", "meal_time", { type: "datetime-local", required: true, ...TIMES }),
            !form.isTimeOnly && gramsFields(),
          ),
          droppedGrams(),
          timeQuestion(),
        ),
      ),
      saving.isRefused && hasWords() && button("Add it as a new meal", () => addAsNew(form)),
      form.more?.(),
    ),
  );
}

/**
 * Enter puts the keyboard away and saves nothing, since the form also answers "what if I ate this?".
 * @param {KeyboardEvent & {target: HTMLElement}} event
 */
function leaveAtEnter(event) {
  const isNewLine = event.shiftKey && event.target.matches("textarea");
  if (event.key !== "Enter" || event.isComposing || isNewLine || !event.target.matches("input, textarea"))
    return;
  event.preventDefault();
  event.target.blur();
}

/** @type {(label: string, name: string, attributes: Fields) => unknown} */
const draftField = (label, name, attributes) =>
  field(label, {
    name,
    "data-value": draft.texts[name],
    oninput: (/** @type {{target: HTMLInputElement}} */ { target }) => write({ [name]: target.value }),
    ...attributes,
  });

const gramsFields = () => [
  [NUTRIENTS.slice(0, 3), NUTRIENTS.slice(3)].map((row) =>
    html(
      "div.columns",
      row.map(({ key, label, unit }) =>
        draftField(`${label}, ${unit}`, key, { inputmode: "decimal", autocomplete: "off" }),
      ),
    ),
  ),
  note("Only if you know them. They outrank the words, and follow the amount."),
];

function droppedGrams() {
  if (!hasGrams(draft.own) || hasGrams(draft.texts)) return null;
  return html(
    "div.aside",
    note("Your grams were for ", html("bdi", draft.own.name)),
    button("Keep them", () => giveGrams(draft.own), { class: "quiet" }),
  );
}

const typedTimeS = () => fromWallClock(draft.texts.meal_time);

function timeQuestion() {
  const time = draft.texts.meal_time;
  if (!time || time !== saving.askedTime) return null;
  const onchange = (/** @type {{target: HTMLInputElement}} */ { target }) =>
    change(saving, { sureTime: target.checked ? time : "" });
  return html(
    "label.tick",
    html("input", { type: "checkbox", onchange }),
    `Yes, it was ${moment(typedTimeS())}`,
  );
}

/** Throws if the time is impossible, or is odd and the wearer has not said that it is right. */
function checkTime() {
  const [time, timeS] = [draft.texts.meal_time, typedTimeS()];
  if (!isChanged("meal_time")) return;
  if (timeS > nowS() + AHEAD_S) throw new Error("That time has not come yet.");
  const isFar = Math.abs(timeS - fromWallClock(draft.first.meal_time)) > UNQUESTIONED_S;
  // 00:05, typed at 23:50 with the date left alone.
  const mayBeTomorrow = dayOf(timeS) === today() && timeS + DAY_S <= nowS() + AHEAD_S;
  if (!(isFar || mayBeTomorrow) || time === saving.sureTime) return;
  saving.askedTime = time;
  throw new Error(`That was ${ago(nowS() - timeS)}. Change the date, or tick that it is right.`);
}

/** Where it is not, the form says why, as it does at Save. */
function isTimeFit() {
  const { form } = /** @type {HTMLButtonElement} */ (document.getElementById("sheet-submit"));
  if (!form?.reportValidity()) return false;
  try {
    checkTime();
    return true;
  } catch {
    form.requestSubmit();
    return false;
  }
}

/** Only what the wearer touched, so that nothing else passes for their word. */
function changes() {
  const name = draft.texts.name.trim();
  // Grams that only follow the words are left to the monitor, which does the same when it is back in reach.
  const grams = draft.areGramsTyped ? GRAMS.filter((key) => draft.texts[key].trim() || isChanged(key)) : [];
  const edits = [
    ...(isChanged("name") ? [["name", name || null]] : []),
    ...(isChanged("meal_time") ? [["meal_time", typedTimeS()]] : []),
    ...grams.map((key) => [key, allGramsIn(draft.texts)[key]]),
  ];
  const clear = edits.filter(([, value]) => value === null).map(([key]) => key);
  return {
    ...Object.fromEntries(edits.filter(([, value]) => value !== null)),
    ...(clear.length > 0 && { clear }),
  };
}

/** All that the form holds, as the fields of a new entry. */
const wholeEntry = () => ({
  name: draft.texts.name.trim() || null,
  meal_time: typedTimeS(),
  ...allGramsIn(draft.texts),
});

/**
 * @param {Form} form
 * @param {Inputs} inputs
 * @param {() => boolean} close
 */
async function save(form, inputs, close) {
  checkAmounts();
  for (const { key, label, most } of NUTRIENTS) {
    if (!Number.isNaN(allGramsIn(draft.texts)[key])) continue;
    inputs[key].closest("details")?.setAttribute("open", "");
    throw new Error(`${label}: enter a number from 0 to ${most}.`);
  }
  checkTime();
  const { first } = draft;
  await settle();
  if (draft.first !== first) throw new Error("The last meal was not saved. Open its form again to finish.");
  const [fields, entry] = [form.command(changes()), wholeEntry()];
  const isOpen = () => draft.first === first && isSheetBusy();
  forgetDraft();
  try {
    if (fields) await send(fields, form.thanks ?? "Saved", { told: entry, isOpen });
  } catch (error) {
    if (!isOpen()) throw error;
    keepDraft();
    saving.isRefused = !form.thanks;
    throw error;
  }
  if (close()) showDayOf(entry.meal_time);
}

/**
 * For an edit of a meal that is gone, as when another phone has deleted it.
 * @param {Form} form
 */
async function addAsNew(form) {
  const entry = wholeEntry();
  forgetDraft();
  if (await act(entry, "Meal added", form.key)) showDayOf(entry.meal_time);
}

/** @param {number} timeS */
function showDayOf(timeS) {
  if (!isShownOn(timeS, route().day)) location.hash = linkTo("glucose", dayOf(timeS));
}

/**
 * The day before comes first, and within a day the meals nearest to this time of day.
 * @param {string} day
 */
function repeats(day) {
  const isToday = day === today();
  /** @param {EarlierMeal} meal */
  function remoteness({ time_s }) {
    const apartS = Math.abs(nowS() - time_s) % DAY_S;
    return Math.min(apartS, DAY_S - apartS) + (dayOf(time_s) === addDays(day, -1) ? 0 : DAY_S);
  }
  /** @param {EarlierMeal} meal */
  const label = ({ name, grams }) => name ?? `${number(grams.carbs_g)} g carbs`;
  /** @param {EarlierMeal} meal */
  async function repeat({ time_s, name, grams }) {
    const usualS = isToday ? nowS() : fromWallClock(day + wallClock(time_s).slice(day.length));
    if (!isTimeFit()) return;
    const meal_time = isChanged("meal_time") ? typedTimeS() : usualS;
    forgetDraft();
    if (await act({ meal_time, name, ...grams }, "Meal added", "repeat")) showDayOf(meal_time);
  }
  const offered = [...hints.recent]
    .sort((one, other) => remoteness(one) - remoteness(other))
    .filter((meal, index, all) => all.findIndex((each) => label(each) === label(meal)) === index)
    .slice(0, MOST_REPEATS);
  /** @param {EarlierMeal} meal */
  const row = (meal) =>
    button(
      [html("div", html("bdi.clamped", label(meal)), note(moment(meal.time_s))), icon("add")],
      () => repeat(meal),
      { class: "line", "data-key": label(meal) },
    );
  return (
    offered.length > 0 &&
    html("section.repeats", html("h3", "Or the same again"), html("div.lines", offered.map(row)))
  );
}
