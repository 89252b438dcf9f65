// What surrounds every view: its title and day, the banners, and the tabs.

import { html } from "./core/dom.js";
import { loaded, reload } from "./core/loader.js";
import { linkTo } from "./core/route.js";
import { state } from "./core/state.js";
import { addDays, dayName, MINUTE_S, today } from "./core/time.js";
import { duration } from "./core/words.js";
import { microphoneBanner } from "./microphone/controls.js";
import { card, empty, notice, welcome } from "./parts/cards.js";
import { button } from "./parts/controls.js";
import { icon } from "./parts/icons.js";
import { toast } from "./parts/toast.js";
import { needsAttention, warnsOfSize } from "./status/sources.js";
import { oldDataNotice, waitingNotice } from "./status/waiting.js";
import { alertCue } from "./voice/biofeedback.js";

const CLOCK_TOLERANCE_S = 5 * MINUTE_S;
const LOST = "Check that it is on, and on this phone's network. The page keeps trying.";

export function waitingScreen() {
  return state.link === "lost" && welcome("Cannot reach the monitor", html("p", LOST));
}

export function shell(views, view, day) {
  return [
    html(
      "header.top",
      view.back && backLink(view.back),
      html("h1", view.title),
      view.hasDays && dayStepper(view, day),
      loaded.data && view.aside?.(loaded.data),
    ),
    html("main", { id: `view-${view.name}` }, html("div.banners", banners(view)), content(view, day)),
    !view.isBare && html(
      "nav.tabs",
      { "aria-label": "Views" },
      views.filter((each) => hasTab(each, view)).map((each) => tab(each, view, day)),
    ),
    html("div.overlays", alertCue(), toast()),
  ];
}

const backLink = (href) => html("a.step.back", { href, "aria-label": "Back" }, icon("back"));

function content(view, day) {
  if (loaded.data || !view.path) return view.draw(loaded.data, day);
  const failure = () => card(null, empty("warning", "Could not load this", loaded.error, button("Try again", reload)));
  return [loaded.error ? failure() : html("p.loading", "Loading…"), view.drawUnloaded?.(day)];
}

function banners(view) {
  const { about, clockAheadS } = state;
  const isClockWrong = !about.simulated && Math.abs(clockAheadS) > CLOCK_TOLERANCE_S;
  const difference = `${duration(Math.abs(clockAheadS))} ${clockAheadS > 0 ? "ahead of" : "behind"}`;
  return [
    about.simulated && html("p.simulated", "Simulated wearer: nothing here is a real person's data"),
    oldDataNotice(),
    waitingNotice(),
    isClockWrong &&
      notice("warn", `The monitor's clock is ${difference} this phone's, so times may be wrong.`),
    view.name !== "voice" && microphoneBanner(),
  ];
}

function dayStepper(view, day) {
  const step = (count, label, name) =>
    addDays(day, count) > today()
      ? html("span.step", icon(name))
      : html("a.step", { href: linkTo(view.name, addDays(day, count)), "aria-label": label }, icon(name));
  return html(
    "nav.days",
    { "aria-label": "Day" },
    step(-1, "Day before", "back"),
    html("a", { href: linkTo("days", day), "aria-label": `${dayName(day)}: choose a day` }, dayName(day)),
    step(1, "Day after", "forward"),
  );
}

const isWithin = (view, current) => view.name === (current.under ?? current.name);
export const isTracked = ({ topic }) => !topic || !state.about.tracking.length || state.about.tracking.includes(topic);
const hasTab = (view, current) => !view.under && (isTracked(view) || isWithin(view, current));

function tab(view, current, day) {
  const hasTrouble = view.name === "settings" && state.sources.some((each) => needsAttention(each) || warnsOfSize(each));
  return html(
    "a",
    { href: linkTo(view.name, view.hasDays ? day : today()), "aria-current": isWithin(view, current) && "page" },
    icon(view.icon ?? view.name),
    view.title,
    hasTrouble && html("span.badge", { role: "img", "aria-label": "needs attention" }),
  );
}
