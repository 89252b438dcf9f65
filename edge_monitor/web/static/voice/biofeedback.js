// The cue for a voice alert, on whichever view is open, and the list of a day's alerts.

import { html } from "../core/dom.js";
import { preferences } from "../core/preferences.js";
import { change, on, state } from "../core/state.js";
import { clock, nowS, seconds } from "../core/time.js";
import { counted, sentence } from "../core/words.js";
import { note, rows } from "../parts/cards.js";
import { button } from "../parts/controls.js";
import { icon } from "../parts/icons.js";

const SHOWN_MS = 12_000;
// Recordings and imports raise alerts too, about talk that is long over.
const FRESH_S = 60;
const KINDS = {
  too_loud: { title: "Too loud", buzzMs: [150, 80, 150, 80, 150] },
  needs_rest: { title: "Time for a rest", buzzMs: [700] },
};

const cue = { alert: null };
let timer;
const dismiss = () => change(cue, { alert: null });

function raise(alert) {
  change(cue, { alert });
  if (preferences.vibrate) navigator.vibrate?.(KINDS[alert.kind].buzzMs);
  clearTimeout(timer);
  timer = setTimeout(dismiss, SHOWN_MS);
}

// A check is made close to the microphone, which is loud.
const isChecking = ({ voice }) => voice && (voice.lung.listening || voice.voice_check.listening || voice.calibrating);

on("voice.alert", (alert) => {
  if (Math.abs(nowS() - seconds(alert.time)) < FRESH_S && !isChecking(state)) raise(alert);
});

export const tryCue = () => raise({ kind: "too_loud", message: "This is how an alert looks and feels" });

export function alertCue() {
  const { alert } = cue;
  return html(
    "div",
    { role: "alert" },
    alert &&
      html(
        "div.cue",
        html("p", html("strong", KINDS[alert.kind].title), sentence(alert.message)),
        button(icon("close"), dismiss, { class: "round", "aria-label": "Dismiss" }),
      ),
  );
}

export function alertList(alerts) {
  const line = (alert) => [html("span", KINDS[alert.kind].title), note(clock(seconds(alert.time)))];
  return (
    alerts.length > 0 &&
    html("details", html("summary", counted(alerts.length, "alert")), rows(alerts.map(line).reverse()))
  );
}
