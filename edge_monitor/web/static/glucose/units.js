// Glucose in the units that this phone chose, and the wearer's target range.

import { preferences } from "../core/preferences.js";
import { state } from "../core/state.js";
import { number } from "../core/words.js";

const MG_DL_PER_MMOL_L = 18.016;

export const units = () => preferences.units ?? state.about.units;
export const mgDlPerUnit = () => (units() === "mmol/L" ? MG_DL_PER_MMOL_L : 1);
export const glucose = (mgDl) => number(mgDl / mgDlPerUnit(), units() === "mmol/L" ? 1 : 0);

export function signed(mgDl) {
  const size = glucose(Math.abs(mgDl));
  return Number(size) ? `${mgDl > 0 ? "+" : "−"}${size}` : "0";
}

export function rangeOf(mgDl) {
  const [low, high] = state.about.target_mg_dl;
  const whole = Math.round(mgDl);
  return whole < low ? "low" : whole > high ? "high" : "in-range";
}
