// Getting the key: from the link in the QR code, or from the secret typed in.

import { html } from "./core/dom.js";
import { prefer } from "./core/preferences.js";
import { change, on, state } from "./core/state.js";
import { notice, welcome } from "./parts/cards.js";
import { field } from "./parts/controls.js";

const KEY_IN_LINK = /#key=([0-9a-f]{40})$/;
const KEY_BYTES = 20;
const pairing = { problem: null };

on("unpair", (problem) => {
  prefer({ key: null });
  change(state, { about: null, link: "connecting", sources: [], voice: null });
  change(pairing, { problem });
});

export function takeKeyFromAddress() {
  const key = KEY_IN_LINK.exec(location.hash)?.[1];
  if (!key) return;
  history.replaceState(null, "", location.pathname);
  prefer({ key });
}

async function keyOf(secret) {
  const digest = await crypto.subtle.digest("SHA-256", new TextEncoder().encode(secret));
  return [...new Uint8Array(digest, 0, KEY_BYTES)].map((byte) => byte.toString(16).padStart(2, "0")).join("");
}

async function pair(event) {
  event.preventDefault();
  const typed = event.target.elements.secret.value.trim();
  const key = KEY_IN_LINK.exec(typed)?.[1];
  if (key || crypto.subtle) prefer({ key: key ?? (await keyOf(typed)) });
  else change(pairing, { problem: "Without HTTPS only the pairing link works, not the secret." });
}

export function pairingScreen() {
  return welcome(
    "Pair this phone",
    html(
      "p",
      "Scan the code that the installer showed, or the one under Settings on a paired phone. On the monitor, ",
      html("code", "edge-monitor pair"),
      " shows it again.",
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
