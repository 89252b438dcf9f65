// Line icons on a grid of 24.

import { svg } from "../core/dom.js";

const PATHS = {
  glucose: "M12 3c3.5 4.2 6.5 7.6 6.5 11.3a6.5 6.5 0 0 1-13 0C5.5 10.6 8.5 7.2 12 3z",
  voice: "M4 10.5v3M8 7v10M12 3.5v17M16 8v8M20 10.5v3",
  lungs:
    "M12 3v7l-3 2.5M12 10l3 2.5M9 7.5C5.5 7.5 3 13 3 18c0 2.5 2 2.5 4 1.6 1.3-.6 2-1.3 2-3.1zM15 7.5c3.5 0 6 5.5 6 10.5 0 2.5-2 2.5-4 1.6-1.3-.6-2-1.3-2-3.1z",
  days: "M7 5h10a3 3 0 0 1 3 3v9a3 3 0 0 1-3 3H7a3 3 0 0 1-3-3V8a3 3 0 0 1 3-3zM4 10h16M8.5 3v4M15.5 3v4",
  status: "M4 7h9M19 7h1M4 17h1M11 17h9M16 4a3 3 0 1 1 0 6 3 3 0 0 1 0-6zM8 14a3 3 0 1 1 0 6 3 3 0 0 1 0-6z",
  microphone: "M9 6a3 3 0 0 1 6 0v5a3 3 0 0 1-6 0zM5.5 11a6.5 6.5 0 0 0 13 0M12 17.5V21",
  meal: "M5 3v5a3 3 0 0 0 6 0V3M8 3v18M18.5 21V3C16 4.5 15 8 15 13h3.5",
  warning: "M12 3a9 9 0 1 1 0 18 9 9 0 0 1 0-18zM12 7.5v5.5M12 16.5h0",
  arrow: "M4 12h16M14 6l6 6-6 6",
  back: "M14.5 6l-6 6 6 6",
  forward: "M9.5 6l6 6-6 6",
  add: "M12 5v14M5 12h14",
  less: "M5 12h14",
  trends: "M3.5 17l5.5-6 4 3.5L20.5 6M15.5 6h5v5",
  check: "M5 12.5l4.5 4.5L19 7.5",
  close: "M6 6l12 12M18 6L6 18",
};

export function icon(name, attributes = {}) {
  return svg(
    "svg.icon",
    { viewBox: "0 0 24 24", "aria-hidden": "true" },
    svg("path", { d: PATHS[name], ...attributes }),
  );
}
