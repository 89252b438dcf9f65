// @ts-check
// This phone and others: pairing, the home screen, and the certificate that it depends on.

import { request } from "../core/api.js";
import { html, svg } from "../core/dom.js";
import { offline } from "../core/offline.js";
import { emit, state } from "../core/state.js";
import { card, chip, heading, note, steps } from "../parts/cards.js";
import { button, field } from "../parts/controls.js";
import { openSheet, sheetForm } from "../parts/sheet.js";
import { makeKey } from "./keys.js";
import { copyable, loopbackNotice, pageUrl, tick } from "./parts.js";

const QUIET_ZONE = 4;
const isApple = /iPhone|iPad|Macintosh/.test(navigator.userAgent);

/** @param {import("./parts.js").Settings} settings */
export function pairAnother(settings) {
  /** @param {import("./parts.js").Inputs} inputs */
  async function make({ called, read_only }) {
    const key = await makeKey({ kind: "link", name: called.value, read_only: read_only.checked });
    await showCode(settings, `${pageUrl(settings)}/#key=${key}`, read_only.checked);
  }
  openSheet("Pair another phone", () =>
    sheetForm(
      "Show the code",
      make,
      field("Whose is it? (optional)", { name: "called", maxlength: 60, autocomplete: "off" }),
      tick("Read-only, for a clinician or a display", "read_only", false),
    ),
  );
}

/**
 * @param {import("./parts.js").Settings} settings
 * @param {string} link
 * @param {boolean} isReadOnly
 */
async function showCode(settings, link, isReadOnly) {
  /** @type {number[][]} */
  const rows = await (await request("settings/qr", { method: "POST", body: link })).json();
  const side = rows.length + 2 * QUIET_ZONE;
  const squares = rows.flatMap((row, y) => row.map((isDark, x) => (isDark ? `M${x} ${y}h1v1h-1z` : "")));
  const frame = {
    viewBox: `${-QUIET_ZONE} ${-QUIET_ZONE} ${side} ${side}`,
    role: "img",
    "aria-label": "Pairing code",
  };
  openSheet("Pair another phone", () => [
    loopbackNotice(settings),
    svg("svg.qr", frame, svg("path", { d: squares.join("") })),
    html(
      "p",
      `Scan this with its camera, within a day. It pairs one phone, which can see your data and change ${isReadOnly ? "nothing" : "everything"}.`,
    ),
    html("details", html("summary", "Or use the link"), copyable("Link", link)),
  ]);
}

export function askToUnpair() {
  const warning =
    "This phone forgets its key and all that it has kept, and needs a new code. Your data stays on the monitor.";
  function unpair() {
    // Out of the monitor's reach the key stays listed, but nobody holds it.
    request("pair", { method: "DELETE" }).catch(() => {});
    emit("revoked");
    emit("unpair", null);
  }
  openSheet("Unpair this phone?", () => sheetForm("Unpair", unpair, html("p", warning)));
}

export function awayPage() {
  const { isReady, invitation } = offline;
  const byHand = isApple
    ? "In Safari, tap Share, then Add to Home Screen."
    : "In the browser's menu, choose Add to Home screen.";
  return [
    card(
      heading("Without the monitor", isReady ? chip("good", "Ready") : chip("warn", "Only while open")),
      html(
        "p",
        isReady
          ? "The page opens with your last data, and keeps the meals that you log until the monitor is back."
          : "An open page keeps the meals that you log, but it cannot be opened again until the monitor is back.",
      ),
      !isReady &&
        note(
          "A browser keeps a page only if it trusts its certificate, and not in a private window. Accepting the warning is not enough.",
        ),
    ),
    state.about.own_certificate && certificateCard(),
    card(
      "Home screen",
      invitation
        ? button("Add to the home screen", () => invitation.prompt(), { class: "primary" })
        : html("p", byHand),
      isApple && note("If it then asks to be paired, paste the link from Pair another phone."),
      note("It belongs to this address. On a network where the monitor has another, pair again."),
    ),
  ];
}

function certificateCard() {
  const install = isApple
    ? [
        "Open Settings › Profile Downloaded, and install it.",
        "Turn it on under General › About › Certificate Trust Settings.",
      ]
    : ["Search the phone's Settings for “CA certificate”, and choose the file."];
  return card(
    "Trust the certificate",
    steps(
      "Download it. It vouches for this monitor and nothing else.",
      ...install,
      "Close the browser, and open this page again.",
    ),
    html("a.button", { href: "authority.crt" }, "Download"),
  );
}
