// What typed modules may assume of state.js.

export type Tracked = "glucose" | "voice";

/** The reply of /api/about. */
export interface About {
  version: string;
  wearer: string;
  simulated: boolean;
  units: "mg/dL" | "mmol/L";
  time_zone: string;
  now_s: number;
  stale_after_s: number;
  own_certificate: boolean;
  /** The `[voice]` table. */
  voice: Record<string, any>;
  target_mg_dl: [number, number];
  tracking: Tracked[];
  /** Null until the wearer, an upload or a file has told. */
  takes_insulin: boolean | null;
  profiles: Record<string, import("../settings/profiles.js").Profile>;
  /** Why the page cannot change settings, if it cannot. */
  locked: string | null;
  read_only: boolean;
  barcode_lookup: boolean;
  key_id: string;
  /** Other phones may hold the same key. */
  should_pair: boolean;
  /** Another after each restart. */
  run_id: string;
  /** Why the last change of settings was taken back. */
  undone: string | null;
}

/** A `source.status` event. */
export interface SourceStatus {
  source: string;
  kind: "glucose" | "audio" | "system";
  state: "connecting" | "live" | "stale" | "failing";
  reason: string | null;
  remedy: string | null;
  dropped: number;
  time: string;
}

export const state: {
  /** Null only before pairing, when no view is drawn. */
  about: About;
  link: "connecting" | "live" | "lost" | "unpaired";
  isRestarting: boolean;
  clockAheadS: number;
  sources: SourceStatus[];
  voice: Record<string, any> | null;
};

export function on(name: string, listener: (detail: any) => void): void;
export function emit(name: string, detail?: unknown): void;
export function change<T extends object>(target: T, fields: Partial<T>): void;
