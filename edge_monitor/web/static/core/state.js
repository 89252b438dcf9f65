// What the whole page shares. Views are functions of it, drawn again after each change.

export const state = {
  /** The reply of /api/about, once paired. */
  about: null,
  /** "connecting", "live", "lost" or "unpaired". */
  link: "connecting",
  /** The monitor is away for a moment, to take up a change of settings. */
  isRestarting: false,
  /** How far the monitor's clock is ahead of the phone's. */
  clockAheadS: 0,
  sources: [],
  /** Pitch, level and progress of the audio that is being analysed, if any. */
  voice: null,
};

const bus = new EventTarget();

/** Besides "change", `name` may be "line", "changed", "reconnect", "revoked", "unpair" or an event's type. */
export const on = (name, listener) => bus.addEventListener(name, (event) => listener(event.detail));
export const emit = (name, detail) => bus.dispatchEvent(new CustomEvent(name, { detail }));

/** Sets fields of the shared state or of a module's own, and has the page drawn again. */
export function change(target, fields) {
  Object.assign(target, fields);
  emit("change");
}
