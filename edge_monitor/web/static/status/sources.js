// Each source's health, with its cause and remedy.

import { html } from "../core/dom.js";
import { state } from "../core/state.js";
import { moment, seconds } from "../core/time.js";
import { sentence } from "../core/words.js";
import { chip, note, notice } from "../parts/cards.js";
import { sourceTitle } from "../settings/profiles.js";

const CHIPS = {
  connecting: ["plain", "Connecting"],
  live: ["good", "Live"],
  stale: ["warn", "Silent"],
  failing: ["bad", "Not working"],
};

// A microphone that the wearer switched off leaves nothing to mend.
const isSwitchedOff = (status) => status.source === "phone" && status.state === "stale" && !status.remedy;

export const needsAttention = (status) =>
  ["stale", "failing"].includes(status.state) && !isSwitchedOff(status);

export const warnsOfSize = (status) => status.source === "retention" && Boolean(status.reason);

/** Notices for the sources of one kind that have something to mend. */
export function troubles(kind) {
  return state.sources
    .filter((status) => status.kind === kind && (needsAttention(status) || (status.remedy && status.state === "live")))
    .map(({ source, state, reason, remedy }) =>
      notice(
        state === "failing" ? "bad" : "warn",
        html("strong", `${sourceTitle(source)}: `),
        [reason ?? state, remedy].filter(Boolean).map(sentence).join(" "),
      ),
    );
}

export function statusChip(status) {
  if (state.link === "lost") return chip("plain", "Unknown");
  if (status && warnsOfSize(status)) return chip(status.state === "failing" ? "bad" : "warn", "Needs room");
  return chip(...(status && isSwitchedOff(status) ? ["plain", "Off"] : CHIPS[status?.state ?? "connecting"]));
}

export function explanation({ state, reason, remedy, dropped, time }) {
  if (!reason && !dropped) return null;
  return html(
    "div.explanation",
    reason && html("p", sentence(reason)),
    remedy && state !== "connecting" && html("p", sentence(remedy)),
    note(moment(seconds(time)), dropped > 0 && ` · ${dropped} dropped`),
  );
}
