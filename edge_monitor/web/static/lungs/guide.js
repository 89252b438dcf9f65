// Leads the wearer through holding the vowel.

import { html } from "../core/dom.js";
import { change, state } from "../core/state.js";
import { number } from "../core/words.js";
import { card, chip, heading, large, note, steps } from "../parts/cards.js";
import { choice } from "../parts/controls.js";
import { Guide, ring } from "../voice/guided.js";

const TRIES = [
  [1, "One try"],
  [3, "Best of three"],
];
const FULL_RING_S = 30;
const guide = new Guide("lung-check", "lung.check", ({ lung }) => lung.listening && lung);
const chosen = { tries: 1 };

export const isChecking = () => Boolean(guide.progress);

export function guideCard() {
  if (isChecking()) return progress(guide.progress);
  return card(
    "How long does one breath last?",
    steps(
      "Sit upright in a quiet room.",
      "Take your deepest breath.",
      "Hold “ah” at a comfortable pitch and loudness for as long as you can.",
    ),
    choice("Tries", TRIES, chosen.tries, (tries) => change(chosen, { tries })),
    guide.startButton("Start the check", () => guide.start(chosen)),
    note(!state.voice && "It uses this phone's microphone. ", "Stop if you feel dizzy."),
  );
}

function progress({ try_number, tries, held_s }) {
  const rested = try_number > 1 ? "Rest, then breathe" : "Breathe";
  return card(
    heading("Listening", tries > 1 && chip("plain", `Try ${try_number} of ${tries}`)),
    ring(held_s / FULL_RING_S, large(number(held_s, 1), "s")),
    html("p.prompt", { role: "status" }, held_s > 0 ? "Keep going…" : `${rested} in deeply and hold “ah”`),
  );
}
