// Holds the data of the view that is open, and reads it again when the log changes.

import { read } from "./api.js";
import { save, saved } from "./saved.js";
import { change, state } from "./state.js";
import { nowS, today } from "./time.js";

// A backfill or a sped-up demo changes the log many times a second.
const REST_MS = 1000;

/** `isOld` marks data that was saved on an earlier visit, and stands in until the monitor answers. */
export const loaded = { path: null, data: null, error: null, readS: 0, isOld: false };

// Tomorrow morning, today's data is still the last there is.
const savedAs = (path) => path.replaceAll(today(), "today");

let newest = 0;
let newestRead = null;
let isResting = false;
let isOverdue = false;

export function load(path) {
  if (path === loaded.path) return;
  const last = path && state.link !== "live" && saved(savedAs(path));
  Object.assign(loaded, { path, data: null, error: null, isOld: Boolean(last), ...last });
  reload();
}

/** Resolves once data that is at least this fresh is shown, or has failed. */
export function reload() {
  newestRead = readPath(++newest);
  return newestRead;
}

async function readPath(turn) {
  if (!loaded.path) return;
  const outcome = await read(loaded.path).then(
    (data) => ({ data, error: null, readS: nowS(), isOld: false }),
    (error) => ({ error: error.message }),
  );
  if (turn !== newest) return newestRead;
  if (outcome.data) save(savedAs(loaded.path), { data: outcome.data, readS: outcome.readS });
  const last = !outcome.data && !loaded.data && saved(savedAs(loaded.path));
  change(loaded, { ...outcome, ...(last && { ...last, isOld: true }) });
}

export async function reloadSoon() {
  isOverdue = true;
  if (isResting) return;
  isResting = true;
  while (isOverdue) {
    isOverdue = false;
    await reload();
    await new Promise((resume) => setTimeout(resume, REST_MS));
  }
  isResting = false;
}
