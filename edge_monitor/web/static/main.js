// Ties the address, the live stream and the views together.

import { update } from "./core/dom.js";
import { follow } from "./core/live.js";
import { load, reload, reloadSoon } from "./core/loader.js";
import { prefer, preferences } from "./core/preferences.js";
import { route } from "./core/route.js";
import { change, on, state } from "./core/state.js";
import { isMicrophoneOn } from "./microphone/microphone.js";
import { pairingScreen, takeKeyFromAddress } from "./pairing.js";
import { closeSheet, drawSheet } from "./parts/sheet.js";
import { shell, waitingScreen } from "./shell.js";
import { statusView } from "./status/view.js";
import { VIEWS as WEARER_VIEWS } from "./views.js";

// Ages go on rising while nothing arrives.
const TICK_MS = 10_000;

const VIEWS = [...WEARER_VIEWS, statusView];

const page = document.getElementById("page");
const openView = () => VIEWS.find((view) => view.name === route().view) ?? VIEWS[0];
let isDrawDue = false;

function draw() {
  isDrawDue = false;
  if (!preferences.key) update(page, pairingScreen());
  else if (!state.about) update(page, waitingScreen());
  else {
    const view = openView();
    load(view.path?.(route().day) ?? null);
    document.body.dataset.view = view.name;
    document.title = `${view.title} · edge-monitor`;
    update(page, shell(VIEWS, view, route().day));
  }
  drawSheet();
}

function refresh() {
  const isWatched = preferences.key && (!document.hidden || isMicrophoneOn());
  const isAudible = state.about && openView().isAudible && !document.hidden;
  follow(isWatched ? (isAudible ? "live?voice" : "live") : null);
  if (!isDrawDue) requestAnimationFrame(draw);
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
setInterval(refresh, TICK_MS);
takeKeyFromAddress();
if (!location.hash) history.replaceState(null, "", `#${preferences.home}`);
refresh();
