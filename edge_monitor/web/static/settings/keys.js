// @ts-check
// The keys of phones and apps: the list, making one, and revoking one.

import { request } from "../core/api.js";
import { html } from "../core/dom.js";
import { reload } from "../core/loader.js";
import { state } from "../core/state.js";
import { dayName, dayOf, nowS } from "../core/time.js";
import { ago } from "../core/words.js";
import { card, chip, note } from "../parts/cards.js";
import { openSheet, sheetForm } from "../parts/sheet.js";
import { say } from "../parts/toast.js";
import { line, lines } from "./parts.js";

/**
 * @typedef {object} Key
 * @property {string} id
 * @property {string} name
 * @property {"phone" | "app" | "link" | "secret"} kind
 * @property {string} access
 * @property {number} made_s
 * @property {number | null} used_s
 */

const KINDS = { phone: "Phone", app: "App", link: "Pairing link", secret: "Shared" };
/** @type {Record<string, string>} */
const OPENS = {
  everything: "sees and changes everything",
  data: "sees and logs data",
  "read-only": "read-only",
  sending: "sends only",
  uploads: "uploads only",
};

/**
 * @param {{kind: "link" | "app", name: string, read_only?: boolean}} wanted
 * @returns {Promise<string>} It is given only this once.
 */
export async function makeKey(wanted) {
  const reply = await request("settings/keys", { method: "POST", body: JSON.stringify(wanted) });
  return (await reply.json()).key;
}

/** @param {Key[]} keys */
export function keysPage(keys) {
  return [
    card(
      null,
      lines(keys.filter(({ kind }) => kind !== "secret").map(keyLine)),
      note("Tap one to revoke it."),
    ),
    keys.some(({ kind }) => kind === "secret") &&
      card(
        "From the monitor's secret",
        lines(keys.filter(({ kind }) => kind === "secret").map(keyLine)),
        note("Several phones or apps may hold each of these. Revoke those that you do not use."),
      ),
  ];
}

/** @param {Key} key */
function keyLine(key) {
  const isOwn = key.id === state.about.key_id;
  const used = key.used_s ? `last used ${ago(nowS() - key.used_s)}` : "never used";
  const title = [
    html("bdi", key.name || KINDS[key.kind]),
    isOwn && [" ", chip("good", "This phone")],
    note(`${KINDS[key.kind]}: ${OPENS[key.access]}`),
    note(
      `Made ${dayName(dayOf(key.made_s)).replace(/^Today|^Yesterday/, (/** @type {string} */ day) => day.toLowerCase())}, ${used}`,
    ),
  ];
  return line(title, null, isOwn ? null : () => ask(key));
}

/** @param {Key} key */
function ask(key) {
  /** @type {(inputs: unknown, close: () => void) => Promise<void>} */
  async function revoke(_, close) {
    await request(`settings/keys/${key.id}`, { method: "DELETE" }).finally(reload);
    close();
    say("Revoked");
  }
  const effect =
    key.kind === "phone"
      ? " is shut out at once, and drops what it has kept when it next reaches the monitor."
      : " stops working at once, wherever it was entered.";
  const warning = () => html("p", html("strong", html("bdi", key.name || "This link")), effect);
  openSheet("Revoke this key?", () =>
    sheetForm("Revoke", revoke, warning(), note("The other keys go on working.")),
  );
}
