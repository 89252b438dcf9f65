// What typed modules may assume of loader.js.

export const loaded: {
  path: string | null;
  data: any;
  error: string | null;
  readS: number;
  isOld: boolean;
};

export function load(path: string | null): void;
export function reload(): Promise<void>;
export function reloadSoon(): Promise<void>;
