// @ts-check
// What the meal form holds. It stays on the phone until it is saved, and the monitor reads it as it changes.

import { request } from "../core/api.js";
import { save, saved } from "../core/saved.js";
import { change, state } from "../core/state.js";
import { DAY_S, fromWallClock, nowS, wallClock } from "../core/time.js";
import { typedNumber } from "../parts/controls.js";

/**
 * @import {Grams, Key, Nutrient, Told, Understood} from "./meal.js"
 * @typedef {Record<string, string>} Texts By field: `name`, `meal_time`, and the grams.
 */

/** @type {{name: Nutrient, key: Key, label: string, unit: string, most: number}[]} */
export const NUTRIENTS = [
  { name: "carbs", key: "carbs_g", label: "Carbs", unit: "g", most: 1000 },
  { name: "protein", key: "protein_g", label: "Protein", unit: "g", most: 1000 },
  { name: "fat", key: "fat_g", label: "Fat", unit: "g", most: 1000 },
  { name: "fibre", key: "fibre_g", label: "Fibre", unit: "g", most: 1000 },
  { name: "energy", key: "energy_kcal", label: "Energy", unit: "kcal", most: 10000 },
];
export const GRAMS = NUTRIENTS.map(({ key }) => key);
export const TIMES = { min: "2000-01-01T00:00", max: "2999-12-31T23:59" };
const PAUSE_MS = 200;

export const draft = {
  /** Which form it is of. */
  key: "",
  /** @type {Texts} As the form opened. */
  first: {},
  /** @type {Texts} */
  texts: {},
  /** @type {Texts} The form as it was when the wearer gave their grams. From there they follow the words. */
  own: {},
  areGramsTyped: false,
  /** It was typed before this opening of the form. */
  isResumed: false,
  /** @type {string | undefined} */
  mealId: undefined,
  /** @type {Understood | null} */
  understood: null,
  /** The words that `understood` is of. */
  readName: "",
  isUnanswered: false,
};
let timer = 0;
let newest = 0;

/** @param {Grams | Texts} grams */
const gramsTexts = (grams) => Object.fromEntries(GRAMS.map((key) => [key, `${grams[key] ?? ""}`]));

/** @returns {Record<string, Record<string, any>>} By form. */
const keptDrafts = () =>
  Object.fromEntries(Object.entries(saved("drafts")?.data ?? {}).filter(([, { untilS }]) => untilS > nowS()));

/**
 * @param {string} key
 * @param {Record<string, unknown>} [kept] Without it, that form's draft is forgotten.
 */
function keep(key, kept) {
  save("drafts", { data: { ...keptDrafts(), [key]: kept }, readS: nowS() });
}

/**
 * @param {string} key
 * @param {Told} told What the form starts from.
 * @param {string} [mealId]
 */
export function startDraft(key, told, mealId) {
  const first = { name: told.name ?? "", meal_time: wallClock(told.time_s), ...gramsTexts(told) };
  const kept = keptDrafts()[key];
  change(draft, {
    key,
    mealId,
    first,
    texts: { ...first, ...kept?.texts },
    own: { ...first, ...kept?.own },
    areGramsTyped: Boolean(kept?.own),
    isResumed: Boolean(kept),
    understood: null,
    isUnanswered: false,
  });
  readSoon();
}

export const forgetDraft = () => keep(draft.key);

/**
 * Each is null if its field is empty, and NaN if that holds no possible figure.
 * @param {Texts} texts
 * @returns {Record<string, number | null>}
 */
export const allGramsIn = (texts) =>
  Object.fromEntries(
    NUTRIENTS.map(({ key, most }) => {
      const amount = typedNumber({ value: texts[key] });
      return [key, amount !== null && amount > most ? Number.NaN : amount];
    }),
  );

/** @param {string} key */
export const isChanged = (key) => draft.texts[key].trim() !== draft.first[key].trim();

/** @param {Texts} fields */
export function write(fields) {
  const texts = { ...draft.texts, ...fields };
  if (GRAMS.some((key) => key in fields)) Object.assign(draft, { own: texts, areGramsTyped: true });
  else if (texts.name === draft.own.name) Object.assign(texts, gramsTexts(draft.own));
  change(draft, { texts });
  keepDraft();
  readSoon();
}

export function keepDraft() {
  const { texts, own, areGramsTyped } = draft;
  const typed = Object.entries(texts).filter(([key]) => isChanged(key));
  const kept = { texts: Object.fromEntries(typed), own: areGramsTyped ? own : null, untilS: nowS() + DAY_S };
  keep(draft.key, typed.length ? kept : undefined);
}

/** @param {Texts} texts */
export const hasGrams = (texts) => GRAMS.some((key) => texts[key].trim());

/**
 * Takes these grams as the wearer's for the words as they are now.
 * @param {Texts} texts
 */
export const giveGrams = (texts) => write(gramsTexts(texts));

const areGramsCarried = () =>
  draft.texts.name !== draft.own.name &&
  hasGrams(draft.own) &&
  !Object.values(allGramsIn(draft.own)).some(Number.isNaN);

function readSoon() {
  newest++;
  clearTimeout(timer);
  timer = setTimeout(readNow, PAUSE_MS);
}

async function readNow() {
  const turn = ++newest;
  const { name, meal_time } = draft.texts;
  const isTime = TIMES.min <= meal_time && meal_time <= TIMES.max && meal_time.length === TIMES.max.length;
  const typed = {
    name,
    meal_id: draft.mealId,
    meal_time: isTime ? fromWallClock(meal_time) : null,
    grams_name: draft.own.name,
    ...allGramsIn(draft.own),
  };
  /** @type {Understood | null} */
  const understood = await request("typed", { method: "POST", body: JSON.stringify(typed) })
    .then((reply) => reply.json())
    .catch(() => null);
  if (turn !== newest) return;
  if (understood && areGramsCarried()) {
    draft.texts = { ...draft.texts, ...gramsTexts(understood.own) };
    // A draft that was saved meanwhile is forgotten, and stays so.
    if (draft.key in keptDrafts()) keepDraft();
  }
  change(draft, { understood, readName: name, isUnanswered: !understood });
}

/** Resolves once the grams have caught up with the words, if the monitor is there to work them out. */
export async function settle() {
  if (!areGramsCarried() || draft.readName === draft.texts.name || state.link === "lost") return;
  clearTimeout(timer);
  await readNow();
}
