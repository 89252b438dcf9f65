// @ts-check
// The shipped device profiles, in the wearer's words.

/**
 * @typedef {object} Field
 * @property {string} key
 * @property {string} label
 * @property {string} [type] The input's, if not text.
 * @property {string[][]} [options] `[value, text]` pairs.
 * @property {string} [value] What it starts as.
 * @property {boolean} [isRequired]
 * @property {boolean} [isFixed] It decides where a secret is sent, so it cannot be changed afterwards.
 * @property {boolean} [isRare] It is folded away.
 *
 * @typedef {object} Profile
 * @property {string} title
 * @property {string} summary
 * @property {import("../core/state.js").Tracked} topic
 * @property {string[]} steps What to do first.
 * @property {Field[]} fields
 */

/** @type {Field} */
const PASSWORD = { key: "password", label: "Password", type: "password", isRequired: true };
/** @type {Field[]} */
const SOUND_CARD = [
  { key: "card", label: "Part of the sound card's name", isRare: true },
  { key: "channel", label: "Channel", type: "number", isRare: true },
];

/** @type {Record<string, Profile>} */
export const PROFILES = {
  librelinkup: {
    title: "Libre app",
    summary: "Abbott's own app, through LibreLinkUp",
    topic: "glucose",
    steps: [
      "In the Libre app, open Connected Apps and invite a second email address of yours to LibreLinkUp.",
      "Accept the invitation in the LibreLinkUp app.",
      "Enter that LibreLinkUp login here.",
    ],
    fields: [
      { key: "email", label: "Email", type: "email", isRequired: true },
      PASSWORD,
      { key: "patient", label: "Whom to follow, if it follows several", isRare: true },
    ],
  },
  "dexcom-share": {
    title: "Dexcom app",
    summary: "G6, G7 or ONE+, through Dexcom Share",
    topic: "glucose",
    steps: [
      "In the Dexcom app, turn on Share and invite one follower.",
      "Enter your own Dexcom login here, not the follower's.",
    ],
    fields: [
      { key: "username", label: "User name, email or phone number", isRequired: true },
      PASSWORD,
      {
        key: "region",
        label: "Country of the account",
        isFixed: true,
        value: { US: "us", JP: "jp" }[navigator.language.slice(-2)] ?? "ous",
        options: [
          ["us", "United States"],
          ["jp", "Japan"],
          ["ous", "Any other"],
        ],
      },
    ],
  },
  "nightscout-site": {
    title: "Nightscout site",
    summary: "One that you already have",
    topic: "glucose",
    steps: ["Unless anyone may read the site, make a token with the role “readable” under its Admin Tools."],
    fields: [
      { key: "url", label: "Site address", type: "url", value: "https://", isRequired: true, isFixed: true },
      { key: "token", label: "Token", type: "password" },
    ],
  },
  "nightscout-upload": {
    title: "Another app, on Wi-Fi",
    summary: "xDrip+, Juggluco, GlucoDataHandler, xDrip4iOS, Loop or Trio",
    topic: "glucose",
    steps: [
      "Your app will send its readings here, as if to a Nightscout site. If it already sends to one, add that site instead.",
      "The next screen shows what to type into the app.",
    ],
    fields: [],
  },
  "phone-poll": {
    title: "Another app, on my hotspot",
    summary: "xDrip+, Juggluco or GlucoDataHandler",
    topic: "glucose",
    steps: [
      "Turn on the app's web server: under Inter-app settings in xDrip+, or Exchange data in Juggluco.",
      "Open it to other devices, and give it a secret.",
    ],
    fields: [
      { key: "secret", label: "The app's secret, if it has one", type: "password" },
      { key: "url", label: "Phone's address", value: "http://_gateway:17580", isFixed: true, isRare: true },
    ],
  },
  "bluetooth-cgm": {
    title: "Bluetooth sensor",
    summary: "Accu-Chek SmartGuide, with no app",
    topic: "glucose",
    steps: [
      "Close the maker's app, which would hold on to the sensor.",
      "Pair each new sensor with its PIN. That is done on the monitor itself, as the manual describes.",
    ],
    fields: [{ key: "address", label: "Sensor's name or address, if several are near", isRare: true }],
  },
  "neck-accelerometer": {
    title: "Neck sensor",
    summary: "Worn all day, plugged into the monitor",
    topic: "voice",
    steps: [
      "Plug its USB sound card into the monitor.",
      "Fix the sensor just above the notch of your collarbones.",
    ],
    fields: SOUND_CARD,
  },
  microphone: {
    title: "Microphone",
    summary: "Plugged into the monitor",
    topic: "voice",
    steps: ["Plug the microphone into the monitor's USB port."],
    fields: SOUND_CARD,
  },
};

/** @param {import("./parts.js").Device} device */
export function profileOf({ kind, sensor }) {
  return PROFILES[kind] ?? PROFILES[sensor === "accelerometer" ? "neck-accelerometer" : "microphone"];
}

/** @type {Record<string, string>} */
const OTHER_SOURCES = {
  phone: "Phone's microphone",
  "nightscout-upload": "Uploads from your app",
  "phone-poll": "App on your hotspot",
  "own-voice": "Your voice sample",
  "voice-analysis": "Voice analysis",
  "voice-log": "Storage",
  mqtt: "Broker",
  "mqtt-commands": "Broker",
  log: "Storage",
  "log-backup": "Automatic backup",
  "log-damage": "Storage",
  retention: "Storage",
};

/**
 * A name that someone chose in the file stays as it is.
 * @param {string} name
 */
export function sourceTitle(name) {
  const [, profile, number = ""] = /^(.*?)(-\d+)?$/.exec(name) ?? [];
  const title = [OTHER_SOURCES[profile], PROFILES[profile]?.title].find((each) => typeof each === "string");
  return title ? title + number.replace("-", " ") : name;
}
