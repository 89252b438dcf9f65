// @ts-check
// The Voice tab, and the views that it leads to.

import { html } from "../core/dom.js";
import { dayName, dayOf, seconds, today } from "../core/time.js";
import { askForReport } from "../days/report.js";
import { lungsView } from "../lungs/view.js";
import { card, chip, heading, note } from "../parts/cards.js";
import { line, lines, unlessReadOnly } from "../settings/parts.js";
import { alertsCard } from "./alerts.js";
import { alertList } from "./biofeedback.js";
import { calibrate } from "./calibration.js";
import { checkView, verdict } from "./check.js";
import { dayCard } from "./day.js";
import { enrolmentOffer, enrolmentView, isOnNeck, sourceOf } from "./enrolment.js";
import { feelingCard } from "./feeling.js";
import { liveCard } from "./live.js";

/** @typedef {import("./day.js").VoiceDay} VoiceDay */

/** @type {import("../views.js").View} */
const voiceView = {
  name: "voice",
  title: "Voice",
  topic: "voice",
  hasDays: true,
  isAudible: true,
  path: (date) => `voice?date=${date}`,
  follows: ["minute", "load", "day", "alert", "calibration", "enrolment", "check", "rating"].map(
    (kind) => `voice.${kind}`,
  ),
  draw(/** @type {VoiceDay} */ day, date) {
    if (date !== today())
      return [dayCard(day), day.alerts.length > 0 && card("Alerts", alertList(day.alerts))];
    const { effort } = day.week[day.week.length - 1];
    // Each card has an id, so that it keeps what is unfolded in it while the others come and go.
    const columns = [
      { offer: unlessReadOnly(enrolmentOffer(day)), now: liveCard(), use: dayCard(day) },
      {
        feeling: unlessReadOnly(feelingCard(effort)),
        alerts: alertsCard(day),
        checks: checksCard(day),
        more: moreCard(day),
      },
    ];
    return columns.map((cards) =>
      html(
        "div.stack",
        Object.entries(cards).map(([name, each]) => each && html("div", { id: `voice-${name}-card` }, each)),
      ),
    );
  },
};

export const VOICE_VIEWS = [voiceView, enrolmentView, checkView, lungsView];

/** @param {number} timeS */
const dateOf = (timeS) => dayName(dayOf(timeS));

/** @param {VoiceDay} day */
function checksCard({ last_check: checks }) {
  const last = checks.length ? dateOf(seconds(checks[0].time)) : "Takes under a minute";
  return card(
    heading("Checks"),
    lines(
      line(["Voice check", note(last)], checks.length > 0 && chip(...verdict(checks)), "#voice-check"),
      line("Lung check", null, "#lungs"),
    ),
  );
}

/** @param {VoiceDay} day */
function moreCard(day) {
  const calibratedS = new Map(Object.entries(day.calibrated_s)).get(sourceOf(day));
  return card(
    null,
    lines(
      line("Make a report", null, () => askForReport(today())),
      day.enrolment &&
        !isOnNeck(day) &&
        line("Your voice sample", dateOf(day.enrolment.time_s), unlessReadOnly("#voice-sample")),
      unlessReadOnly(
        line("Calibrate with a meter", calibratedS ? dateOf(calibratedS) : "Optional", calibrate),
      ),
    ),
  );
}
