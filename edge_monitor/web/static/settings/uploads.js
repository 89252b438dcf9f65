// @ts-check
// What to type into each phone app, so that it uploads to this monitor.

import { html } from "../core/dom.js";
import { saveSettings } from "../core/settings.js";
import { change, on, state } from "../core/state.js";
import { card, note, notice } from "../parts/cards.js";
import { button } from "../parts/controls.js";
import { makeKey } from "./keys.js";
import { copyable, jobButton, loopbackNotice, pageUrl, problemWith } from "./parts.js";

/**
 * @typedef {object} App
 * @property {boolean} isAndroid Android apps do not trust a certificate that the wearer has installed.
 * @property {string} where
 * @property {string} [also]
 * @property {(url: URL, secret: string) => string[][]} [fields] If not a URL and a secret.
 */

/** @type {Record<string, App>} */
const APPS = {
  "xDrip+": {
    isAndroid: true,
    where: "Settings › Cloud Upload › Nightscout Sync (REST-API)",
    also: "For meals, turn on Upload treatments under Extra Options.",
    fields: (url, secret) => [["Base URL", `${url.protocol}//${secret}@${url.host}/api/v1/`]],
  },
  Juggluco: {
    isAndroid: true,
    where: "Settings › Exchange data › Uploader",
    also: "Tick Active, and Send amounts for meals. Leave test V3 off.",
  },
  GlucoDataHandler: { isAndroid: true, where: "Nightscout upload", also: "Leave the token empty." },
  xDrip4iOS: {
    isAndroid: false,
    where: "Settings › Nightscout",
    fields: (url, secret) => [
      ["URL", `${url.protocol}//${url.hostname}`],
      ["Port", url.port],
      ["API_SECRET", secret],
    ],
  },
  Loop: {
    isAndroid: false,
    where: "Settings › Services › Nightscout",
    also: "In the sensor's settings, turn on the upload of readings.",
  },
  Trio: {
    isAndroid: false,
    where: "Settings › Services › Nightscout",
    also: "Allow uploading, glucose included.",
  },
};
const MAKE = "Make its address and secret";
const ALLOW = "Allow unencrypted uploads";
const FORBID = "Stop unencrypted uploads";

const shown = { app: /iPhone|iPad/.test(navigator.userAgent) ? "xDrip4iOS" : "xDrip+" };
/** @type {Map<string, string>} By app. The monitor keeps only their hashes, so a reload forgets them. */
const secrets = new Map();
on("unpair", () => secrets.clear());

/** @param {import("./parts.js").Settings} settings */
export function uploadCard(settings) {
  const app = APPS[shown.app];
  const page = new URL(pageUrl(settings));
  const plain = settings.plain_upload_urls.map((url) => new URL(url));
  // Android apps often cannot look up a name that ends in .local.
  const known = plain.find(({ hostname }) => hostname === page.hostname && !hostname.endsWith(".local"));
  const url = (app.isAndroid && (known ?? plain[0])) || page;
  const secret = secrets.get(shown.app);
  const fields = app.fields?.(url, secret ?? "") ?? [
    ["URL", url.origin],
    ["Secret", secret ?? ""],
  ];
  const make = async (name = shown.app) => secrets.set(name, await makeKey({ kind: "app", name }));
  const mayBeRefused = url.protocol === "https:" && state.about.own_certificate;
  /** @param {string} name */
  const pick = (name) =>
    button(name, () => change(shown, { app: name }), { "aria-pressed": `${name === shown.app}` });
  return card(
    "In your app",
    html("div.pills", { role: "group", "aria-label": "Your app" }, Object.keys(APPS).map(pick)),
    loopbackNotice(settings),
    mayBeRefused && (app.isAndroid ? offerPlain() : trustFirst()),
    html("p", app.where),
    secret
      ? [
          fields.map(([label, text]) => copyable(label, text)),
          note("The secret is this app's own, and allows only uploads. It is not shown again."),
        ]
      : jobButton(MAKE, make, "primary"),
    problemWith(MAKE),
    app.also && note(app.also),
    plain.length > 0 && !state.about.locked && jobButton(FORBID, () => allowPlain(false), "quiet"),
    problemWith(FORBID),
  );
}

/** @param {boolean} isAllowed */
const allowPlain = (isAllowed) => saveSettings({ plain_uploads: isAllowed });

const offerPlain = () => [
  notice(
    "warn",
    "Android apps may refuse this monitor's certificate. Unencrypted uploads work, but others on your Wi-Fi could read them.",
  ),
  !state.about.locked && jobButton(ALLOW, () => allowPlain(true), "tinted"),
  problemWith(ALLOW),
];

const trustFirst = () =>
  notice("warn", "First ", html("a", { href: "#settings/away" }, "trust this monitor's certificate"), ".");
