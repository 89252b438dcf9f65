// Getting this phone's own key, in exchange for the link in the QR code or for the secret typed in.

import { request } from "./core/api.js";
import { html } from "./core/dom.js";
import { prefer, preferences } from "./core/preferences.js";
import { change, emit, on, state } from "./core/state.js";
import { notice, welcome } from "./parts/cards.js";
import { field } from "./parts/controls.js";
import { say } from "./parts/toast.js";

const KEY_IN_LINK = /#key=([0-9a-f]{40})$/;
const KEY_BYTES = 20;
const DEVICES = { iPhone: "iPhone", iPad: "iPad", Android: "Android phone", Macintosh: "Mac", Windows: "Windows PC" };
const pairing = { problem: null, isBusy: false };

on("unpair", (problem) => {
  prefer({ key: null });
  change(state, { about: null, link: "connecting", sources: [], voice: null });
  change(pairing, { problem });
});

// A key that other phones may hold too is traded for one of this phone's own.
on("reconnect", () => state.about.should_pair && trade(preferences.key));

export function takeKeyFromAddress() {
  const link = KEY_IN_LINK.exec(location.hash)?.[1];
  if (link) {
    history.replaceState(null, "", location.pathname);
    prefer({ link }); // so that a reload does not lose it
  }
  if (preferences.link) trade(preferences.link);
}

/** A phone that can already change things leaves the link unspent. */
async function needsKey() {
  if (!preferences.key) return true;
  const about = await request("about").then((reply) => reply.json(), () => null);
  return !about || about.read_only || about.should_pair;
}

async function trade(offered) {
  if (pairing.isBusy) return;
  change(pairing, { isBusy: true, problem: null });
  try {
    if (await needsKey()) {
      const name = Object.entries(DEVICES).find(([word]) => navigator.userAgent.includes(word))?.[1] ?? "Browser";
      const reply = await request("pair", { method: "POST", body: JSON.stringify({ name }) }, offered);
      const [{ key }, earlier] = [await reply.json(), preferences.key];
      prefer({ key, link: null });
      if (earlier) {
        emit("restarted");
        request("pair", { method: "DELETE" }, earlier).catch(() => {});
      }
    }
    prefer({ link: null });
  } catch (error) {
    if (error.cause) prefer({ link: null });
    if (preferences.key) say(error.message);
    else change(pairing, { problem: error.message });
  }
  change(pairing, { isBusy: false });
}

async function keyOf(secret) {
  const digest = await crypto.subtle.digest("SHA-256", new TextEncoder().encode(secret));
  return [...new Uint8Array(digest, 0, KEY_BYTES)].map((byte) => byte.toString(16).padStart(2, "0")).join("");
}

async function pair(event) {
  event.preventDefault();
  const typed = event.target.elements.secret.value.trim();
  const key = KEY_IN_LINK.exec(typed)?.[1];
  if (key || crypto.subtle) trade(key ?? (await keyOf(typed)));
  else change(pairing, { problem: "Without HTTPS only the pairing link works, not the secret." });
}

export function pairingScreen() {
  if (pairing.isBusy && preferences.link) return welcome("Pairing…");
  return welcome(
    "Pair this phone",
    html(
      "p",
      "Scan the code that the installer showed, or the one under Settings on a paired phone. On the monitor, ",
      html("code", "edge-monitor pair"),
      " shows a new one.",
    ),
    html(
      "form.card",
      { onsubmit: pair },
      field("Or enter the secret or the link", {
        name: "secret",
        type: "password",
        autocomplete: "current-password",
        required: true,
      }),
      pairing.problem && notice("bad", pairing.problem),
      html("button.primary", "Pair"),
    ),
  );
}
