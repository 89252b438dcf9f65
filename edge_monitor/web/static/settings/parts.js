// @ts-check
// What the settings' pages and forms are made of.

import { html } from "../core/dom.js";
import { change, state } from "../core/state.js";
import { note, notice } from "../parts/cards.js";
import { button } from "../parts/controls.js";
import { icon } from "../parts/icons.js";
import { say } from "../parts/toast.js";

/**
 * @typedef {Record<string, HTMLInputElement>} Inputs
 * @typedef {{name: string, kind: string, sensor?: string} & Record<string, any>} Device
 *
 * @typedef {object} Settings The reply of /api/settings.
 * @property {string | null} time_zone Null where the machine's own is used.
 * @property {{age: number | null, sex: string | null, height_cm: number | null}} person
 * @property {{url: string, username: string | null, home_assistant: boolean, families: string[],
 *   history_from: string | null} | null} mqtt
 * @property {Device[]} devices
 * @property {{time: string, mg_dl: number, source: string} | null} reading
 * @property {string[]} page_urls The likeliest first.
 * @property {string[]} plain_upload_urls
 * @property {boolean} is_loopback
 */

/** @type {{job: string | null, failed: string | null, problem: string}} */
const work = { job: null, failed: null, problem: "" };

addEventListener("hashchange", () => change(work, { failed: null }));

/** @param {unknown} error */
export const messageOf = (error) => (error instanceof Error ? error.message : String(error));

/** @param {string} job */
export const isDoing = (job) => work.job === job;

/** @param {string} job */
export const problemWith = (job) => work.failed === job && notice("bad", work.problem);

/**
 * Runs one job at a time, and keeps its error for `problemWith`.
 * @param {string} job
 * @param {() => Promise<unknown>} run
 */
export async function attempt(job, run) {
  if (work.job) return;
  change(work, { job, failed: null });
  try {
    await run();
  } catch (error) {
    change(work, { failed: job, problem: messageOf(error) });
  }
  change(work, { job: null });
}

/**
 * @param {string} label Also the job's name.
 * @param {() => Promise<unknown>} run
 * @param {string} [look]
 */
export const jobButton = (label, run, look) =>
  button(label, () => attempt(label, run), { class: look, "aria-busy": `${isDoing(label)}` });

/**
 * Has a refusal name the form's fields by their labels, and not by their keys in the file.
 * @param {Inputs} inputs
 * @param {Promise<unknown>} saving
 */
export async function inFormWords(inputs, saving) {
  try {
    await saving;
  } catch (error) {
    const text = messageOf(error).replace(/^Nothing was \w+: (device: )?(profile [\w-]+: )?/, "");
    const named = text.replace(/(?:\b\w+\.)?\b([a-z_]+): /g, (_, key) => {
      const label = inputs[key]?.labels?.[0]?.firstChild?.textContent;
      return label ? `${label}: ` : "";
    });
    throw new Error(named[0].toUpperCase() + named.slice(1));
  }
}

/**
 * A line of a list, which leads to an address or calls a function. With neither it only shows.
 * @param {unknown} title
 * @param {unknown} value
 * @param {string | (() => unknown) | null} target
 */
export function line(title, value, target) {
  const content = [html("div", title), value && html("div.value", value), target && icon("forward")];
  if (typeof target === "string") return html("a.line", { href: target }, content);
  return target ? button(content, target, { class: "line" }) : html("div.line", content);
}

/** @param {unknown[]} entries */
export const lines = (...entries) => html("div.lines", entries);

/**
 * @template T
 * @param {T} target
 */
export const unlessLocked = (target) => (state.about.locked ? null : target);

/**
 * @template T
 * @param {T} control
 */
export const unlessReadOnly = (control) => (state.about.read_only ? null : control);

/**
 * @param {string} label
 * @param {string} name
 * @param {string[][]} options `[value, text]` pairs.
 * @param {string | null} [chosen]
 */
export function menu(label, name, options, chosen) {
  const items = options.map(([value, text]) => html("option", { value, selected: value === chosen }, text));
  return html("label.field", html("span", label), html("select", { name }, items));
}

/**
 * @param {string} label
 * @param {string} name
 * @param {boolean} checked
 */
export const tick = (label, name, checked) =>
  html("label.tick", html("input", { type: "checkbox", name, checked }), label);

/** For what a phone's keyboard must not correct. */
export const VERBATIM = { autocomplete: "off", autocapitalize: "none", spellcheck: "false" };

/**
 * @param {string} label
 * @param {string} text
 */
export function copyable(label, text) {
  const copy = () =>
    navigator.clipboard.writeText(text).then(
      () => say("Copied"),
      () => say("Select the text to copy it"),
    );
  return html(
    "div.copyable",
    html("div", note(label), html("output", { "aria-label": label }, text)),
    button("Copy", copy, { class: "quiet", "aria-label": `Copy: ${label}` }),
  );
}

const isOnMonitor = () => /^(localhost|127\.|\[::1\])/.test(location.hostname);

/**
 * The page's address for a phone: the one that this phone uses, which is known to work.
 * @param {Settings} settings
 */
export const pageUrl = (settings) => (isOnMonitor() ? settings.page_urls[0] : location.origin);

/** @param {Settings} settings */
export const loopbackNotice = (settings) =>
  settings.is_loopback &&
  isOnMonitor() &&
  notice(
    "warn",
    "This monitor answers only on its own machine. The manual's set-up page says how to let a phone in.",
  );
