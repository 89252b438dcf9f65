// @ts-check
// The monitor's last answers, kept on the phone for when it is out of reach.

import { on } from "./state.js";

/** @typedef {{data: any, readS: number}} Saved */

const PREFIX = "edge-monitor.saved.1.";
const MOST_KEPT = 16;
// Logging away from the monitor rests on these, so other days never push them out.
const PINNED = ["about", "drafts", "kitchen-drafts", "hints", "glucose?date=today"].map(
  (path) => PREFIX + path,
);

const names = () => Object.keys(localStorage).filter((name) => name.startsWith(PREFIX));

/**
 * @param {string} path
 * @returns {Saved | null}
 */
export function saved(path) {
  try {
    return JSON.parse(localStorage.getItem(PREFIX + path) ?? "null");
  } catch {
    return null;
  }
}

/**
 * @param {string} path
 * @param {Saved} answer
 */
export function save(path, answer) {
  try {
    localStorage.setItem(PREFIX + path, JSON.stringify(answer));
    const others = names().filter((name) => !PINNED.includes(name));
    if (others.length <= MOST_KEPT) return;
    /** @param {string} name */
    const readS = (name) => saved(name.slice(PREFIX.length))?.readS ?? 0;
    localStorage.removeItem(others.reduce((oldest, name) => (readS(name) < readS(oldest) ? name : oldest)));
  } catch {
    // The room is needed more by meals that wait.
    forgetAllBut(PINNED);
  }
}

/** All but what the page needs in order to open. */
export const forgetSaved = () => forgetAllBut([`${PREFIX}about`]);

/** @param {string[]} kept */
function forgetAllBut(kept) {
  try {
    for (const name of names()) if (!kept.includes(name)) localStorage.removeItem(name);
  } catch {
    // A browser that forbids storage has kept nothing.
  }
}

on("unpair", () => forgetAllBut([]));
