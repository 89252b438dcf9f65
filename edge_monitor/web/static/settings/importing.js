// @ts-check
// Importing a file.

import { request } from "../core/api.js";
import { html } from "../core/dom.js";
import { linkTo } from "../core/route.js";
import { change, emit } from "../core/state.js";
import { dayName, dayOf } from "../core/time.js";
import { counted, sentence } from "../core/words.js";
import { card, empty, note, notice } from "../parts/cards.js";
import { askToRestore, PATIENCE_MS } from "./data.js";
import { attempt, isDoing, menu, problemWith } from "./parts.js";

/**
 * @typedef {{key: string, doubt: string, choices: string[]}} Question What a file leaves open.
 * @typedef {{added: Record<string, number>, last_s: number | null, left_out: string[], revised?: string[]}} Imported
 */

/** @type {Record<string, string>} */
const QUESTIONS = {
  unit: "The file's unit",
  date_order: "Its dates have",
  person: "Which person is you",
  time_column: "The column with the times",
  glucose_column: "The column with the glucose",
};
const ANSWERS = new Map([
  ["dmy", "The day first"],
  ["mdy", "The month first"],
  ["all", "All of them"],
]);

/** @type {{asked: Question[], result: Imported | null}} */
const importing = { asked: [], result: null };
const startOver = () => change(importing, { asked: [], result: null });

addEventListener("hashchange", startOver);

/** @param {HTMLFormElement} form */
async function send(form) {
  const { file, ...answers } = Object.fromEntries(new FormData(form));
  if (!(file instanceof File) || !file.name) return;
  const query = new URLSearchParams({ ...answers, name: file.name });
  const options = { method: "POST", body: file, signal: AbortSignal.timeout(PATIENCE_MS) };
  const reply = await (await request(`settings/files/import?${query}`, options)).json();
  if (reply.restore) return askToRestore(file, reply.restore);
  if (reply.question) {
    const earlier = importing.asked.filter(({ key }) => key !== reply.question.key);
    return change(importing, { asked: [...earlier, reply.question] });
  }
  change(importing, { asked: [], result: reply });
  emit("restarted"); // the monitor may now have data for other tabs
}

/** @param {Question} question */
function ask({ key, doubt, choices }) {
  const options = choices.map((value) => [value, ANSWERS.get(value) ?? value]);
  return html("div.stack", { id: key }, notice("warn", sentence(doubt)), menu(QUESTIONS[key], key, options));
}

/** @param {unknown} [onward] Another way on, besides to the readings. */
export function importPage(onward) {
  const { asked, result } = importing;
  const isBusy = isDoing("import");
  /** @param {Event & {target: HTMLFormElement}} event */
  function onsubmit(event) {
    event.preventDefault();
    attempt("import", () => send(event.target));
  }
  /** @param {{target: {form: HTMLFormElement}}} event */
  function onchange({ target }) {
    startOver();
    requestAnimationFrame(() => target.form.requestSubmit());
  }
  return [
    result && importResult(result, onward),
    html(
      "form.card",
      { id: "import", onsubmit },
      html(
        "p",
        "An export from LibreView, Dexcom Clarity or another glucose app, a meal diary, or a backup.",
      ),
      html(
        "label.button.file",
        { id: "file", class: !result && !asked.length && "main", "aria-busy": `${isBusy}` },
        isBusy ? "Importing…" : result || asked.length ? "Choose another file" : "Choose a file",
        html("input", { type: "file", name: "file", onchange, onclick: isBusy ? () => false : clearChoice }),
      ),
      isBusy && note("Months of readings take some minutes. Keep this page open."),
      problemWith("import"),
      asked.map(ask),
      asked.length > 0 && html("button.primary", { id: "answer" }, "Import"),
    ),
  ];
}

/**
 * Otherwise the same file could not be chosen twice.
 * @param {{target: HTMLInputElement}} event
 */
function clearChoice({ target }) {
  target.value = "";
}

/**
 * @param {Imported} result
 * @param {unknown} onward
 */
function importResult({ added, last_s, left_out, revised = [] }, onward) {
  const counts = Object.entries(added).flatMap(([noun, count]) => (count ? counted(count, noun) : []));
  const day = last_s && dayOf(last_s);
  const hasMeals = added.meal > 0;
  const nothingAdded = revised.length ? "Your diary is up to date" : "You had all of this already";
  const title = counts.length ? `${counts.join(" and ")} added` : nothingAdded;
  return card(
    null,
    empty("check", title, day ? `Newest: ${dayName(day)}` : ""),
    revised.map((text) => note(sentence(text))),
    hasMeals && html("a.button.main", { href: "#foods" }, "See my foods"),
    day && html("a.button", { href: linkTo("glucose", day), class: !hasMeals && "main" }, "See my glucose"),
    onward,
    left_out.length > 0 &&
      html(
        "details",
        html("summary", "What was left out"),
        left_out.map((text) => note(sentence(text))),
      ),
  );
}
