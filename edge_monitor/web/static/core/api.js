// Requests to the monitor. An error's message is fit to show.

import { preferences } from "./preferences.js";
import { emit } from "./state.js";
import { sentence } from "./words.js";

const PATIENCE_MS = 20_000;

export async function request(path, options = {}, key = preferences.key) {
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
  const refusal = await reply.json().catch(() => ({}));
  const isUnknown = reply.status === 401 && !refusal.revoked;
  const message = isUnknown
    ? "The monitor did not accept that secret."
    : sentence(refusal.message ?? `the monitor answered with error ${reply.status}`);
  if (reply.status === 401 && key === preferences.key) {
    // Meals that wait are kept for a monitor that has only lost its keys, as on a new card.
    if (refusal.revoked) emit("revoked");
    emit("unpair", message);
  }
  throw new Error(message, { cause: reply.status });
}

export const read = async (path) => (await request(path)).json();

export async function command(name, fields) {
  return (await request(`commands/${name}`, { method: "POST", body: JSON.stringify(fields) })).json();
}
