// The microphone's switch, and what the wearer should know while it is on.

import { html } from "../core/dom.js";
import { state } from "../core/state.js";
import { note, notice } from "../parts/cards.js";
import { button } from "../parts/controls.js";
import { icon } from "../parts/icons.js";
import { needsAttention } from "../status/sources.js";
import { isMicrophoneOn, microphone, startMicrophone, stopMicrophone } from "./microphone.js";

const PHASES = {
  starting: "Starting the microphone…",
  on: "This phone is listening",
  reconnecting: "Microphone reconnecting…",
};

export function microphoneBanner() {
  if (!isMicrophoneOn()) return null;
  const isSilent = state.sources.some((status) => status.source === "phone" && needsAttention(status));
  const needsRestart = microphone.phase === "on" && isSilent;
  return html(
    "div.listening",
    icon("microphone"),
    html("span", { role: "status" }, needsRestart ? "No signal" : PHASES[microphone.phase]),
    needsRestart && button("Restart", startMicrophone, { class: "quiet" }),
    button("Stop", () => stopMicrophone(), { class: "quiet", "aria-label": "Stop the microphone" }),
  );
}

export function microphoneControls() {
  if (state.about.read_only) return null;
  const { phase, problem, processing, keepsAwake } = microphone;
  if (!isMicrophoneOn()) {
    const start = button([icon("microphone"), "Listen with this phone"], startMicrophone, {
      class: state.voice ? "quiet" : "primary",
    });
    return [problem && notice("bad", problem), start];
  }
  const isUnreachable = phase === "reconnecting" && state.link === "live" && location.protocol === "https:";
  return [
    microphoneBanner(),
    processing.length > 0 &&
      notice("warn", `The browser kept ${processing.join(" and ")} on, so levels are unreliable.`),
    isUnreachable &&
      notice("warn", "If this lasts, the browser distrusts the monitor's certificate. See Settings, Away from home."),
    note(
      keepsAwake
        ? "Keep this page in front. The screen stays on."
        : "Keep this page in front and the screen on.",
    ),
  ];
}
