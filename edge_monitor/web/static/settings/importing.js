// @ts-check
// Importing a file, the questions that it leaves open, and taking the last import back.

import { request } from "../core/api.js";
import { html } from "../core/dom.js";
import { reload } from "../core/loader.js";
import { linkTo } from "../core/route.js";
import { forgetSaved } from "../core/saved.js";
import { change, emit } from "../core/state.js";
import { dayName, dayOf } from "../core/time.js";
import { counted, sentence } from "../core/words.js";
import { card, empty, note, notice } from "../parts/cards.js";
import { button } from "../parts/controls.js";
import { openSheet, sheetForm } from "../parts/sheet.js";
import { say } from "../parts/toast.js";
import { askToRestore, PATIENCE_MS } from "./data.js";
import { attempt, isDoing, problemWith } from "./parts.js";

/**
 * @typedef {{key: string, text: string, doubt: string, choices: string[], previews: Record<string, string[]>}} Question
 * @typedef {{file: File, answers: Record<string, string>}} Upload
 * @typedef {{id: string, name: string, readings: number}} LastImport
 *
 * @typedef {object} Imported
 * @property {Record<string, number>} added
 * @property {number | null} last_s
 * @property {number | null} unused_s A time at which it has readings that are not on the curve.
 * @property {boolean} outdated It looks like an older export, so some of its rows were not used.
 * @property {string[]} remarks
 * @property {string[]} revised
 * @property {string[]} left_out
 */

const ANSWERS = new Map([
  ["date_order dmy", "The day first"],
  ["date_order mdy", "The month first"],
  ["person all", "All of them"],
  ["mine yes", "It is mine"],
]);

/** @type {{upload: Upload | null, question: Question | null, result: Imported | null}} */
const importing = { upload: null, question: null, result: null };
const startOver = () => change(importing, { upload: null, question: null, result: null });

addEventListener("hashchange", startOver);

/**
 * @param {Upload} upload
 * @param {Record<string, string>} [more] Answers, besides those given before.
 */
function send({ file, answers }, more) {
  const upload = { file, answers: { ...answers, ...more } };
  return attempt("import", async () => {
    const query = new URLSearchParams({ ...upload.answers, name: file.name });
    const options = { method: "POST", body: file, signal: AbortSignal.timeout(PATIENCE_MS) };
    const reply = await (await request(`settings/files/import?${query}`, options).finally(reload)).json();
    if (reply.restore) return askToRestore(file, reply.restore);
    if (reply.question) return change(importing, { upload, question: reply.question, result: null });
    change(importing, { upload, question: null, result: reply });
    emit("restarted"); // the monitor may now have data for other tabs
  });
}

/**
 * @param {LastImport | null} last
 * @param {unknown} [onward] Another way on, besides to the readings.
 */
export function importPage(last, onward) {
  const { upload, question, result } = importing;
  if (upload && question) return ask(upload, question);
  const isBusy = isDoing("import");
  /** @param {{target: HTMLInputElement}} event */
  function onchange({ target }) {
    const file = target.files?.[0];
    target.value = ""; // otherwise the same file could not be chosen twice
    startOver();
    if (file) send({ file, answers: {} });
  }
  return [
    upload && result && importResult(upload, result, onward),
    html(
      "div.card",
      { id: "import" },
      html(
        "p",
        "An export from LibreView, Dexcom Clarity or another glucose app, a meal diary, or a backup.",
      ),
      html(
        "label.button.file",
        { id: "file", class: !result && "main", "aria-busy": `${isBusy}` },
        isBusy ? "Importing…" : result ? "Choose another file" : "Choose a file",
        html("input", { type: "file", name: "file", onchange, disabled: isBusy }),
      ),
      isBusy && note("Months of readings take some minutes. Keep this page open."),
      problemWith("import"),
    ),
    last &&
      !isBusy &&
      card(
        "Last import",
        html(
          "p.file-name",
          html("bdi", last.name),
          last.readings > 0 && `, ${counted(last.readings, "reading")}`,
        ),
        button("Undo this import", () => askToUndo(last), { class: "button" }),
      ),
  ];
}

/**
 * No answer is chosen beforehand, since that would be a guess.
 * @param {Upload} upload
 * @param {Question} question
 */
function ask(upload, { key, text, doubt, choices, previews }) {
  /** @param {Event & {target: HTMLFormElement}} event */
  function onsubmit(event) {
    event.preventDefault();
    send(upload, { [key]: `${new FormData(event.target).get(key)}` });
  }
  /** @param {string} value */
  const choice = (value) =>
    html(
      "label.tick.answer",
      html("input", { type: "radio", name: key, value, required: true }),
      html(
        "div",
        html("strong", ANSWERS.get(`${key} ${value}`) ?? value),
        previews[value]?.map((line) => note(line)),
      ),
    );
  const isBusy = isDoing("import");
  return html(
    "form.card",
    { id: `ask-${key}`, onsubmit, role: "radiogroup", "aria-labelledby": "question" },
    html("h2", { id: "question" }, key === "mine" ? "Is this your own data?" : text),
    html("p.file-name", html("bdi", upload.file.name), `: ${doubt}. Nothing is stored until you answer.`),
    choices.map(choice),
    problemWith("import"),
    html("button.primary", { id: "answer", "aria-busy": `${isBusy}` }, isBusy ? "Importing…" : "Import"),
    !isBusy && button("Cancel", startOver, { class: "quiet" }),
  );
}

/**
 * @param {Upload} upload
 * @param {Imported} result
 * @param {unknown} onward
 */
function importResult(upload, { added, last_s, unused_s, outdated, remarks, revised, left_out }, onward) {
  const counts = Object.entries(added).flatMap(([noun, count]) => (count ? counted(count, noun) : []));
  const day = last_s && dayOf(last_s);
  const hasMeals = added.meal > 0;
  const nothingAdded = revised.length ? "Your diary is up to date" : "You had all of this already";
  const title = counts.length ? `${counts.join(" and ")} added` : nothingAdded;
  return card(
    null,
    empty("check", title, day ? `Newest: ${dayName(day)}` : ""),
    remarks.map((text, place) => (unused_s && !place ? notice("warn", text) : note(sentence(text)))),
    revised.map((text) => note(sentence(text))),
    unused_s && html("a.button", { href: linkTo("glucose", dayOf(unused_s)) }, "Choose the sensor"),
    outdated &&
      button("Use this file's rows instead", () => send(upload, { replace: "yes" }), { class: "button" }),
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

/** @param {LastImport} last */
function askToUndo({ id, name }) {
  /** @type {(inputs: unknown, close: () => void) => Promise<void>} */
  async function undo(_, close) {
    const options = { method: "POST", signal: AbortSignal.timeout(PATIENCE_MS) };
    await request(`settings/files/import/undo?id=${id}`, options).finally(reload);
    forgetSaved();
    startOver();
    emit("restarted");
    close();
    say("Import taken back");
  }
  openSheet("Undo this import?", () =>
    sheetForm(
      "Take it back",
      undo,
      html("p.file-name", "All that ", html("bdi", name), " added goes, and what it replaced comes back."),
      note("What came from your devices since, and the meals that you logged, stay."),
    ),
  );
}
