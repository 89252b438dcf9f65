// Requests to the monitor. An error's message is fit to show.

import { preferences } from "./preferences.js";
import { emit } from "./state.js";
import { sentence } from "./words.js";

const PATIENCE_MS = 20_000;

export async function request(path, options = {}) {
  const { key } = preferences;
  let reply;
  try {
    reply = await fetch(`api/${path}`, {
      signal: AbortSignal.timeout(PATIENCE_MS),
      ...options,
      headers: { "api-secret": key },
    });
  } catch {
    throw new Error("The monitor did not answer. Check that it is on, and on this phone's network.");
  }
  if (reply.ok) return reply;
  if (reply.status === 401 && key === preferences.key)
    emit("unpair", "The monitor did not accept that secret.");
  const refusal = await reply.json().catch(() => ({}));
  throw new Error(sentence(refusal.message ?? `the monitor answered with error ${reply.status}`), {
    cause: reply.status,
  });
}

export const read = async (path) => (await request(path)).json();

export async function command(name, fields) {
  return (await request(`commands/${name}`, { method: "POST", body: JSON.stringify(fields) })).json();
}
