// @ts-check
// Has the browser keep the page's own files, so that it opens without the monitor.

import { change, on } from "./state.js";

/** @type {{isReady: boolean, invitation: {prompt(): void} | null}} */
export const offline = { isReady: false, invitation: null };

export function keepPage() {
  addEventListener("beforeinstallprompt", (/** @type {any} */ invitation) => change(offline, { invitation }));
  addEventListener("appinstalled", () => change(offline, { invitation: null }));
  const workers = navigator.serviceWorker;
  if (!workers) return;
  // The files of a new release have replaced those that this page was made from.
  if (workers.controller) workers.addEventListener("controllerchange", () => location.reload());
  workers.ready.then(() => change(offline, { isReady: true }));
  const policy = Reflect.get(window, "trustedTypes")?.createPolicy("worker", {
    createScriptURL: () => "service-worker.js",
  });
  // This fails where the certificate is not trusted, as Settings then explains.
  const register = () => workers.register(policy?.createScriptURL("") ?? "service-worker.js").catch(() => {});
  register();
  // The first visit restarts the monitor, which can cut the fetching of the files short.
  on("reconnect", register);
}
