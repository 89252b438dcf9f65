// Ties the address, the live stream and the views together.

import { update } from "./core/dom.js";
import { follow } from "./core/live.js";
import { load, reload, reloadSoon } from "./core/loader.js";
import { keepPage } from "./core/offline.js";
import { prefer, preferences } from "./core/preferences.js";
import { route } from "./core/route.js";
import { saved } from "./core/saved.js";
import { change, on, state } from "./core/state.js";
import { isMicrophoneOn } from "./microphone/microphone.js";
import { pairingScreen, takeKeyFromAddress } from "./pairing.js";
import { closeSheet, drawSheet } from "./parts/sheet.js";
import { settingsView, setupPage } from "./settings/view.js";
import { isTracked, shell, waitingScreen } from "./shell.js";
import { VIEWS as WEARER_VIEWS } from "./views.js";

// Ages go on rising while nothing arrives.
const TICK_MS = 10_000;

const VIEWS = [...WEARER_VIEWS, settingsView];

const page = document.getElementById("page");
const openView = () =>
  setupPage(location.hash) ?? VIEWS.find((view) => view.name === route().view) ?? VIEWS.find(isTracked);
let isDrawDue = false;

function home() {
  const { tracking, locked } = state.about;
  if (!tracking.length && !locked) return "welcome";
  const tracked = VIEWS.filter(isTracked);
  return (tracked.find((view) => view.name === preferences.home) ?? tracked[0]).name;
}

function draw() {
  isDrawDue = false;
  if (!preferences.key) update(page, pairingScreen());
  else if (!state.about) update(page, waitingScreen());
  else {
    if (!location.hash) history.replaceState(null, "", `#${home()}`);
    const view = openView();
    load(view.path?.(route().day) ?? null);
    document.body.dataset.view = view.name;
    page.className = view.isBare ? "narrow bare" : view.isNarrow ? "narrow" : "";
    document.title = `${view.title} · edge-monitor`;
    update(page, shell(VIEWS, view, route().day));
  }
  drawSheet();
}

function refresh() {
  const isWatched = preferences.key && (!document.hidden || isMicrophoneOn());
  const isAudible = state.about && openView().isAudible && !document.hidden;
  follow(isWatched ? (isAudible ? "live?voice" : "live") : null);
  // Drawn before the next tap can arrive, so that none meets an outdated element. A hidden page gets no frames.
  if (!isDrawDue) (document.hidden ? requestAnimationFrame : queueMicrotask)(draw);
  isDrawDue = true;
}

on("change", refresh);
on("reconnect", reload);
on("restarted", () => {
  follow(null);
  change(state, { link: "connecting" });
});
on("changed", (types) => {
  if (!document.hidden && openView().follows?.some((type) => types.includes(type))) reloadSoon();
});
on("unpair", () => load(null));
addEventListener("hashchange", () => {
  takeKeyFromAddress();
  closeSheet();
  scrollTo(0, 0);
  // Someone who wears only a voice sensor should not be met by an empty glucose chart.
  if (state.about && openView().hasDays) prefer({ home: openView().name });
  refresh();
});
document.addEventListener("visibilitychange", () => {
  refresh();
  if (!document.hidden) reload();
});
addEventListener("resize", refresh);
setInterval(refresh, TICK_MS);
takeKeyFromAddress();
if (preferences.key) state.about = saved("about")?.data ?? null;
keepPage();
refresh();
