// Follows the monitor's stream of JSON lines, and connects again when it breaks or falls silent.

import { read, request } from "./api.js";
import { save } from "./saved.js";
import { change, emit, state } from "./state.js";

// The monitor writes at least every 10 s.
const SILENCE_MS = 25_000;
const RETRY_MS = [500, 1000, 2000, 5000];

let followed = null;
let connection = null;

/** `path` is "live", "live?voice", or null to leave the monitor in peace. */
export function follow(path) {
  if (path === followed) return;
  followed = path;
  connection?.abort();
  connection = path && new AbortController();
  if (path) keepReading(path, connection.signal);
}

async function keepReading(path, cancelled) {
  let failures = 0;
  while (!cancelled.aborted) {
    try {
      await introduce();
      let isFirst = true;
      for await (const line of lines(path, cancelled)) {
        take(line);
        if (isFirst) emit("reconnect");
        [isFirst, failures] = [false, 0];
      }
    } catch {
      if (!cancelled.aborted) change(state, { link: "lost", voice: null });
    }
    await new Promise((resume) => setTimeout(resume, RETRY_MS[failures++] ?? RETRY_MS.at(-1)));
  }
}

async function introduce() {
  const about = await read("about");
  save("about", { data: about, readS: about.now_s });
  if (state.about && state.about.version !== about.version) location.reload();
  change(state, { about, clockAheadS: about.now_s - Date.now() / 1000 });
}

async function* lines(path, cancelled) {
  if (cancelled.aborted) return;
  const attempt = new AbortController();
  const giveUp = () => attempt.abort();
  cancelled.addEventListener("abort", giveUp);
  let watchdog = setTimeout(giveUp, SILENCE_MS);
  try {
    const reply = await request(path, { signal: attempt.signal });
    const reader = reply.body.pipeThrough(new TextDecoderStream()).getReader();
    let unfinished = "";
    for (let piece = await reader.read(); !piece.done; piece = await reader.read()) {
      clearTimeout(watchdog);
      watchdog = setTimeout(giveUp, SILENCE_MS);
      const texts = (unfinished + piece.value).split("\n");
      unfinished = texts.pop();
      for (const text of texts) yield JSON.parse(text);
    }
  } finally {
    clearTimeout(watchdog);
    cancelled.removeEventListener("abort", giveUp);
    giveUp();
  }
}

function take({ now_s, sources, voice, changed, events }) {
  change(state, { link: "live", clockAheadS: now_s - Date.now() / 1000, sources, voice });
  emit("line");
  emit("changed", changed);
  for (const event of events) emit(event.type, event);
}
