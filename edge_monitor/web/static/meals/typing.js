// @ts-check
// The words of a meal as they are typed: completions, what is understood of each food, and the forecast.

import { request } from "../core/api.js";
import { html } from "../core/dom.js";
import { change } from "../core/state.js";
import { number } from "../core/words.js";
import { signed, units } from "../glucose/units.js";
import { note } from "../parts/cards.js";
import { button, typedNumber } from "../parts/controls.js";
import { icon } from "../parts/icons.js";
import { hints } from "./hints.js";
import { between } from "./rise.js";

/** @import {Portion, Understood, UnderstoodFood} from "./meal.js" */

const PAUSE_MS = 200;
const LONGEST_NAME = 2000;
const MOST_COMPLETIONS = 4;
const MOST_AMOUNT = 5000;
// Above it, an amount is in grams or millilitres.
const MOST_COUNT = 20;
const LAST_FOOD = /^(.*(?:[,;+\n]|\s(?:and|with)\s)\s*)(.*)$/is;

const typing = {
  text: "",
  firstText: "",
  /** The words that `understood` is of. */
  readText: "",
  /** @type {Understood | null} */
  understood: null,
  /** @type {Map<Portion, number>} Amounts that were changed since those words were read. */
  amounts: new Map(),
  isUnanswered: false,
  /** Another number gives the amounts new fields, which forget what was typed into the old. */
  edition: 0,
  /** @type {() => Record<string, unknown>} The rest of the form. */
  context: () => ({}),
};
let timer = 0;
let newest = 0;

const textBox = () => /** @type {HTMLTextAreaElement} */ (document.getElementById("meal-words"));

/**
 * @param {string} text
 * @param {typeof typing.context} context
 */
export function startTyping(text, context) {
  Object.assign(typing, { text, firstText: text, context });
  change(typing, { readText: "", understood: null, amounts: new Map(), isUnanswered: false });
  readSoon();
}

export function readSoon() {
  const turn = ++newest;
  clearTimeout(timer);
  timer = setTimeout(async () => {
    const { text } = typing;
    const body = JSON.stringify({ ...typing.context(), name: text });
    const understood = await request("typed", { method: "POST", body })
      .then((reply) => reply.json())
      .catch(() => null);
    if (turn === newest)
      change(typing, { understood, readText: text, amounts: new Map(), isUnanswered: !understood });
  }, PAUSE_MS);
}

/** @param {string} text */
function write(text, edition = typing.edition + 1) {
  if (textBox().value !== text) textBox().value = text;
  change(typing, { text, edition });
  readSoon();
}

/** @param {boolean} autofocus */
export const wordsField = (autofocus) =>
  html(
    "label.field",
    html("span", "What it was"),
    html(
      "textarea",
      {
        id: "meal-words",
        name: "meal_name",
        rows: 2,
        autofocus,
        maxlength: LONGEST_NAME,
        placeholder: "Such as: 2 slices of toast, coffee",
        enterkeyhint: "done",
        oninput: () => write(textBox().value),
        onkeydown: (/** @type {KeyboardEvent} */ event) => {
          if (event.key !== "Enter" || event.shiftKey || event.isComposing) return;
          event.preventDefault();
          textBox().form?.requestSubmit();
        },
      },
      typing.text,
    ),
  );

export const hasWords = () => typing.text.trim() !== "";

/** The wearer's own meals, and the foods in them, that have a word beginning as the last food typed does. */
export function completions() {
  const [, before = "", typed = typing.text] = LAST_FOOD.exec(typing.text) ?? [];
  const start = typing.text === typing.firstText ? "" : typed.trimStart().toLowerCase();
  const foods = hints.names.flatMap((name) => name.split(/[,;]\s+/));
  const matching = [...(before ? [] : hints.names), ...foods].filter((name) => {
    const words = name.toLowerCase();
    return start && words !== start.trim() && ` ${words.replaceAll("(", " ")}`.includes(` ${start}`);
  });
  const complete = (/** @type {string} */ name) => {
    write(before + name);
    textBox().focus();
  };
  return html(
    "div.answers.completions",
    { role: "group", "aria-label": "Your foods" },
    [...new Set(matching)]
      .slice(0, MOST_COMPLETIONS)
      .map((name) => button(html("bdi", name), () => complete(name))),
  );
}

/** @param {boolean} withForecast */
export function understanding(withForecast) {
  const { understood, isUnanswered } = typing;
  if (!understood)
    return html(
      "div.stack",
      isUnanswered && hasWords() && note("No forecast without the monitor. You can still save."),
    );
  const { foods, not_food, forecast } = understood;
  return html(
    "div.stack",
    foods.length > 0 && html("ul.understood", { "aria-label": "What was understood" }, foods.map(foodRow)),
    not_food.length > 0 && note("Not counted: ", html("bdi", not_food.join(", "))),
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

/**
 * @param {UnderstoodFood} food
 * @param {number} index
 */
function foodRow({ text, food, known, amount, carbs_g, portion }, index) {
  const detail = known ? `${number(carbs_g)} g carbs` : "Not recognised, so its carbs are a guess";
  return html(
    "li",
    html("div", html("bdi", known ? food : text), note(detail)),
    portion ? stepper(food, portion, index) : amount && note(amount),
  );
}

function withAmounts() {
  const letters = [...typing.readText];
  const lastFirst = [...typing.amounts].sort(([one], [other]) => other.span[0] - one.span[0]);
  for (const [{ span, after }, amount] of lastFirst)
    letters.splice(span[0], span[1] - span[0], `${amount}${after}`);
  return letters.join("");
}

/**
 * @param {number} amount
 * @param {string} unit
 * @param {number} direction 1 or -1.
 */
function stepped(amount, unit, direction) {
  const towards = amount + direction / 100;
  const isWeight = /^(g|gram|ml)s?$/i.test(unit) || amount > MOST_COUNT;
  const [small, middle, large] = isWeight ? [5, 10, 25] : [0.25, 0.5, 1];
  const [smallUpTo, middleUpTo] = isWeight ? [30, 100] : [0.5, unit ? 2 : 1];
  const step = towards < smallUpTo ? small : towards < middleUpTo ? middle : large;
  return Math.max((direction > 0 ? Math.ceil(towards / step) : Math.floor(towards / step)) * step, small);
}

/**
 * @param {string} food
 * @param {Portion} portion
 * @param {number} index
 */
function stepper(food, portion, index) {
  /** @param {Portion} of */
  const amount = (of) => typing.amounts.get(of) ?? of.number;
  /** @type {(next: (amount: number) => number | null, edition?: number) => void} */
  function set(next, edition) {
    // The words may have been read again since this was drawn, or typed over.
    const current = typing.understood?.foods[index];
    if (!current?.portion || current.food !== food || typing.text !== withAmounts()) return;
    const value = next(amount(current.portion));
    if (!value || value > MOST_AMOUNT) return;
    typing.amounts.set(current.portion, value);
    write(withAmounts(), edition);
  }
  /** @type {(direction: number, name: string, label: string) => unknown} */
  const step = (direction, name, label) =>
    button(icon(name), () => set((now) => stepped(now, portion.unit, direction)), {
      class: "round",
      "aria-label": `${label} ${food}`,
    });
  const input = html("input", {
    id: `amount-${typing.edition}-${index}`,
    value: amount(portion),
    inputmode: "decimal",
    "aria-label": `Amount of ${food}`,
    oninput: (/** @type {Event} */ { target }) => set(() => typedNumber(target), typing.edition),
  });
  return html(
    "div.stepper",
    step(-1, "less", "Less"),
    html("label", html("span", input), portion.unit && html("small", portion.unit)),
    step(1, "add", "More"),
  );
}
