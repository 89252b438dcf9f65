// @ts-check
// The words of a meal as they are typed: completions, each food with its amount, and the forecast.

import { html } from "../core/dom.js";
import { change } from "../core/state.js";
import { number } from "../core/words.js";
import { signed, units } from "../glucose/units.js";
import { note } from "../parts/cards.js";
import { button, typedNumber } from "../parts/controls.js";
import { icon } from "../parts/icons.js";
import { draft, giveGrams, hasGrams, write } from "./draft.js";
import { hints } from "./hints.js";
import { between } from "./rise.js";

/** @import {Portion, Understood, UnderstoodFood} from "./meal.js" */

const LONGEST_NAME = 2000;
const MOST_COMPLETIONS = 4;
// Above it, an amount is in grams or millilitres.
const MOST_COUNT = 20;
const LAST_FOOD = /^(.*(?:[,;+\n]|\s(?:and|with)\s)\s*)(.*)$/is;

/** Amounts are put into the words as they were first read, so a quick tap need not wait for the next reading. */
const steps = {
  /** @type {string | null} */
  name: null,
  /** @type {(Portion | null)[]} By food. */
  portions: [],
  /** @type {number[]} Those that were changed. */
  amounts: [],
  /** @type {string[]} What is typed into their fields, which may be no amount. */
  texts: [],
  /** One question is enough, until the words are typed again. */
  isAnswered: false,
};

export const forgetAmounts = () =>
  Object.assign(steps, { name: null, portions: [], amounts: [], texts: [], isAnswered: false });

/** @param {string} name */
function writeWords(name) {
  forgetAmounts();
  write({ name });
}

/** @param {boolean} autofocus */
export const wordsField = (autofocus) =>
  html(
    "label.field",
    html("span", "What it was"),
    html("textarea", {
      id: "meal-words",
      name: "meal_name",
      "data-value": draft.texts.name,
      rows: 2,
      autofocus,
      maxlength: LONGEST_NAME,
      placeholder: "Such as: 2 slices of toast, coffee",
      enterkeyhint: "done",
      oninput: (/** @type {{target: HTMLTextAreaElement}} */ { target }) => writeWords(target.value),
    }),
  );

export const hasWords = () => draft.texts.name.trim() !== "";

/** The wearer's own meals, and the foods in them, that have a word beginning as the last food typed does. */
export function completions() {
  const text = draft.texts.name;
  const [, before = "", typed = text] = LAST_FOOD.exec(text) ?? [];
  const start = text === draft.first.name ? "" : typed.trimStart().toLowerCase();
  const foods = hints.names.flatMap((name) => name.split(/[,;]\s+/));
  const matching = [...(before ? [] : hints.names), ...foods].filter((name) => {
    const words = name.toLowerCase();
    return start && words !== start.trim() && ` ${words.replaceAll("(", " ")}`.includes(` ${start}`);
  });
  const complete = (/** @type {string} */ name) => {
    writeWords(before + name);
    document.getElementById("meal-words")?.focus();
  };
  // While amounts are stepped, offers would come and go, and move the buttons from under the finger.
  const offered = steps.amounts.length ? [] : [...new Set(matching)].slice(0, MOST_COMPLETIONS);
  return html(
    "div.answers.completions",
    { role: "group", "aria-label": "Your foods" },
    offered.map((name) => button(html("bdi", name), () => complete(name), { "data-key": name })),
  );
}

/** @param {boolean} withForecast */
export function understanding(withForecast) {
  const { understood, isUnanswered, readName, texts } = draft;
  if (!understood)
    return html(
      "div.stack",
      isUnanswered && hasWords() && note("No forecast without the monitor. You can still save."),
    );
  const { foods, not_food, forecast } = understood;
  if (readName === texts.name && (steps.name === null || foods.length !== steps.portions.length))
    Object.assign(steps, {
      name: readName,
      portions: foods.map((food) => food.portion),
      amounts: [],
      texts: [],
    });
  return html(
    "div.stack",
    foods.length > 0 && html("ul.understood", { "aria-label": "What was understood" }, foods.map(foodRow)),
    not_food.length > 0 && note("Not counted: ", html("bdi", not_food.join(", "))),
    notUnderstood(understood),
    carbsLine(understood),
    question(understood),
    withForecast &&
      forecast &&
      html(
        "div.forecast",
        { role: "status" },
        html("p", "Expect about ", html("strong", signed(forecast.rise_mg_dl)), ` ${units()}`),
        note(`Likely ${between(forecast.rise_mg_dl_interval)}, from ${number(forecast.carbs_g)} g carbs.`),
        html("small", "Insulin is not counted. Never dose from this."),
      ),
  );
}

/** @param {Understood} understood */
function notUnderstood({ reason, not_understood }) {
  if (reason === "not_understood" || reason === "too_long")
    return note(
      "These words were not understood. Foods are read in English, German, French, Spanish, Italian and ",
      "Portuguese. You can still save them, with grams or without.",
    );
  return (
    not_understood.length > 0 &&
    note("Not understood, so not counted: ", html("bdi", not_understood.join(", ")))
  );
}

/** @param {Understood} understood */
function carbsLine({ carbs_g, carbs_g_interval: ends }) {
  if (!ends || carbs_g === null) return null;
  const [low, high] = ends.map((grams) => number(grams));
  return html("p", html("strong", `${number(carbs_g)} g carbs`), low !== high && `, likely ${low}–${high}`);
}

/** @param {Understood} understood */
function question({ question }) {
  if (!question || steps.isAnswered) return null;
  // An answer holds the words as they were read, and must not undo what was typed since.
  const disabled = draft.readName !== draft.texts.name;
  /** @param {string} text */
  function answer(text) {
    writeWords(text);
    steps.isAnswered = true;
  }
  return html(
    "div.question",
    { role: "group", "aria-label": question.text },
    html("h4", html("bdi", question.text)),
    html(
      "div.answers",
      question.answers.map(({ label, text }) =>
        button(html("bdi", label), () => answer(text), { class: "tinted", "data-key": label, disabled }),
      ),
    ),
  );
}

/**
 * @param {UnderstoodFood} understood
 * @param {number} index
 */
function foodRow({ text, food, known, amount, carbs_g, portion: read }, index) {
  const portion = steps.name === null ? read : steps.portions[index];
  const detail = known ? `${number(carbs_g)} g carbs` : "Not recognised, so its carbs are a guess";
  const problem = steps.texts[index] && problemWith(index);
  return html(
    "li",
    html("div", html("bdi", known ? food : text), problem ? html("p.note.bad", problem) : note(detail)),
    portion ? stepper(food, portion, index) : amount && note(amount),
  );
}

/** @param {number} index */
function problemWith(index) {
  const [portion, value] = [steps.portions[index], steps.texts[index]];
  if (!portion || value === undefined) return null;
  const amount = typedNumber({ value });
  if (amount === 0) return "For none, take it out of the words.";
  return amount && amount <= portion.most ? null : `Enter a number up to ${Math.floor(portion.most)}.`;
}

/** Throws if an amount's field holds no amount. */
export function checkAmounts() {
  const index = steps.portions.findIndex((_, each) => problemWith(each));
  if (index >= 0)
    throw new Error(
      `The amount of ${draft.understood?.foods[index]?.food ?? "a food"}: ${problemWith(index)}`,
    );
}

function withAmounts() {
  const letters = [...(steps.name ?? "")];
  const changed = steps.portions.flatMap((portion, index) =>
    portion && index in steps.amounts ? { ...portion, amount: steps.amounts[index] } : [],
  );
  for (const { span, after, amount } of changed.sort((one, other) => other.span[0] - one.span[0]))
    letters.splice(span[0], span[1] - span[0], `${amount}${after[Number(amount > 1)]}`);
  return letters.join("");
}

/**
 * @param {number} amount
 * @param {Portion} portion
 * @param {number} direction 1 or -1.
 */
function stepped(amount, { unit: [unit], least, most }, direction) {
  const towards = amount + direction / 100;
  const isWeight = least > 1 || (unit && amount > MOST_COUNT);
  const [small, middle, large] = isWeight ? [5, 10, 25] : [0.25, 0.5, 1];
  const [smallUpTo, middleUpTo] = isWeight ? [30, 100] : [0.5, unit ? 2 : 1];
  const step = towards < smallUpTo ? small : towards < middleUpTo ? middle : large;
  const next = (direction > 0 ? Math.ceil(towards / step) : Math.floor(towards / step)) * step;
  return next < least || next > most ? amount : next;
}

/**
 * @param {string} food
 * @param {Portion} portion
 * @param {number} index
 */
function stepper(food, portion, index) {
  const amount = steps.amounts[index] ?? portion.number;
  // Words that were typed over have their amounts in other places, until they are read again.
  const disabled = steps.name === null;
  /** @param {number} next */
  function set(next) {
    // The grams on show may have been given before the words were complete.
    if (!steps.amounts.length && hasGrams(draft.texts) && draft.own.name !== steps.name)
      giveGrams(draft.texts);
    steps.amounts[index] = next;
    write({ name: withAmounts() });
  }
  /** @param {{target: HTMLInputElement}} event */
  function oninput({ target }) {
    steps.texts[index] = target.value;
    if (problemWith(index)) change(steps, {});
    else set(Number(typedNumber(target)));
  }
  /** @type {(direction: number, name: string, label: string) => unknown} */
  function step(direction, name, label) {
    function onclick() {
      delete steps.texts[index];
      set(stepped(amount, portion, direction));
    }
    return button(icon(name), onclick, { class: "round", "aria-label": `${label} ${food}`, disabled });
  }
  const input = html("input", {
    "data-value": steps.texts[index] ?? Number(amount.toFixed(2)),
    inputmode: "decimal",
    "aria-label": `Amount of ${food}`,
    readonly: disabled,
    oninput,
  });
  const unit = portion.unit[Number(amount > 1)];
  return html(
    "div.stepper",
    step(-1, "less", "Less"),
    html("label", html("span", input), unit && html("small", unit)),
    step(1, "add", "More"),
  );
}
