// What this phone remembers. Where the browser forbids storage, it lasts until the page closes.

import { change } from "./state.js";

const NAME = "edge-monitor";
const FORMAT = 1;

function stored() {
  try {
    return JSON.parse(localStorage.getItem(NAME));
  } catch {
    return null;
  }
}

export const preferences = {
  format: FORMAT,
  key: null,
  link: null,
  home: "glucose",
  units: null,
  hours: 12,
  vibrate: true,
  ...stored(),
};

// Another tab may have traded the key.
addEventListener("storage", ({ key }) => {
  if (key === NAME && stored()?.key) change(preferences, { key: stored().key });
});

export function prefer(fields) {
  change(preferences, fields);
  try {
    localStorage.setItem(NAME, JSON.stringify({ ...preferences, ...stored(), ...fields }));
  } catch {
    // Private browsing: the choice holds for this visit.
  }
}
