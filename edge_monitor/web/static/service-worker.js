// @ts-check
// Serves the page's own files from the phone. It never sees the wearer's data.

// The server puts these two before this file, so the browser finds a new worker whenever any file has changed.
/** @type {{RELEASE: string, FILES: string[]} & Record<string, any>} */
const worker = /** @type {any} */ (self);
const CACHE = `edge-monitor-${worker.RELEASE}`;
const urls = new Set(worker.FILES.map((file) => new URL(file, location.href).href));

async function install() {
  await (await caches.open(CACHE)).addAll([...urls]);
  await worker.skipWaiting();
}

async function activate() {
  const older = (await caches.keys()).filter((name) => name.startsWith("edge-monitor-") && name !== CACHE);
  await Promise.all(older.map((name) => caches.delete(name)));
  await worker.clients.claim();
}

/** @typedef {{waitUntil(work: Promise<void>): void, respondWith(reply: Promise<Response>): void, request: Request}} WorkerEvent */

worker.oninstall = (/** @type {WorkerEvent} */ event) => event.waitUntil(install());
worker.onactivate = (/** @type {WorkerEvent} */ event) => event.waitUntil(activate());
// The kept copy comes first: a monitor that is out of reach takes many seconds to say so.
worker.onfetch = (/** @type {WorkerEvent} */ event) => {
  const url = event.request.url.split("#")[0];
  if (event.request.method !== "GET" || !urls.has(url)) return;
  event.respondWith(caches.match(url, { cacheName: CACHE }).then((kept) => kept ?? fetch(event.request)));
};
