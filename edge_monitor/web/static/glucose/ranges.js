// Time below, in and above range, as one bar, and the same colours for a curve.

import { svg } from "../core/dom.js";
import { state } from "../core/state.js";
import { bar } from "../parts/plot.js";

const PARTING = 0.006;

export function rangeBar({ below, within }) {
  return bar([
    [0, below, "low"],
    [below && below + PARTING, below + within, "in-range"],
    [below + within + PARTING, 1, "high"],
  ]);
}

export function rangeColours(plot) {
  const [low, high] = state.about.target_mg_dl;
  const stop = (mgDl, name) => svg("stop", { offset: plot.y(mgDl) / plot.heightPx, class: name });
  return svg(
    "linearGradient",
    { id: "glucose-ranges", gradientUnits: "userSpaceOnUse", x2: 0, y2: plot.heightPx },
    [stop(high, "high"), stop(high, "in-range"), stop(low, "in-range"), stop(low, "low")],
  );
}
