// Charts that fill any width: x is a percentage and y is in pixels, so text and dots keep their shape.

import { svg } from "../core/dom.js";

const LABELS_PX = 22;
const rounded = (value) => Math.round(value * 100) / 100;

export const isWide = () => matchMedia("(min-width: 56.25rem)").matches;

export class Plot {
  constructor([left, right], [low, high], heightPx, topPx = 6) {
    Object.assign(this, { left, right, low, high, heightPx, topPx });
  }

  share = (x) => (x - this.left) / (this.right - this.left);
  x = (x) => `${rounded(100 * this.share(x))}%`;
  y = (y) =>
    rounded(this.heightPx - ((y - this.low) / (this.high - this.low)) * (this.heightPx - this.topPx));

  /** Each run is a list of `[x, y]`. A run of one point is a dot. */
  line(runs, attributes) {
    return this.#stretched(
      svg("path.line", { d: runs.map((run) => `${this.#path(run)}h0`).join(""), ...attributes }),
    );
  }

  area(points, base, attributes) {
    return this.band(points, [[points[0][0], base], [points.at(-1)[0], base]], attributes);
  }

  band(lower, upper, attributes) {
    const outline = [...lower, ...[...upper].reverse()];
    return this.#stretched(svg("path.area", { d: `${this.#path(outline)}z`, ...attributes }));
  }

  box([left, right], [low, high], attributes) {
    const width = `${rounded(100 * (this.share(right) - this.share(left)))}%`;
    const height = rounded(this.y(low) - this.y(high));
    return svg("rect", { x: this.x(left), y: this.y(high), width, height, ...attributes });
  }

  dot = (x, y, attributes) => svg("circle.dot", { cx: this.x(x), cy: this.y(y), r: 4.5, ...attributes });

  upright(x, attributes) {
    return svg("line", { x1: this.x(x), x2: this.x(x), y1: this.topPx, y2: this.heightPx, ...attributes });
  }

  level = (y, attributes) => svg("line", { x1: 0, x2: "100%", y1: this.y(y), y2: this.y(y), ...attributes });

  /** Ticks are `[value, label]`. */
  axes(xTicks, yTicks) {
    const anchor = (x) => (this.share(x) < 0.04 ? "start" : "middle");
    return svg(
      "g.axes",
      yTicks.map(([y, label]) => [this.level(y), svg("text", { x: "100%", dx: 7, y: this.y(y) + 4 }, label)]),
      this.level(this.low),
      xTicks.map(([x, label]) =>
        svg("text", { x: this.x(x), y: this.heightPx + 17, "text-anchor": anchor(x) }, label),
      ),
    );
  }

  /** `description` is what a screen reader says in the chart's place. */
  draw(description, layers, attributes = {}) {
    const height = this.heightPx + LABELS_PX;
    return svg("svg.plot", { role: "img", "aria-label": description, height, ...attributes }, layers);
  }

  #path(points) {
    return `M${points.map(([x, y]) => `${rounded(100 * this.share(x))} ${this.y(y)}`).join("L")}`;
  }

  #stretched(shape) {
    const viewBox = `0 0 100 ${this.heightPx}`;
    return svg("svg", { viewBox, height: this.heightPx, preserveAspectRatio: "none" }, shape);
  }
}

/** Up to four round values above 0, evenly spaced, the last of which is not under `top`. */
export function roundLevels(top) {
  const power = 10 ** Math.floor(Math.log10(top / 4));
  const step = power * [1, 2, 5, 10].find((factor) => 4 * factor * power >= top);
  return Array.from({ length: Math.ceil(top / step) }, (_, index) => rounded((index + 1) * step));
}

/** A thin bar. Each span is `[from, to, class]` and each mark `[at, class]`, as shares of its width. */
export function bar(spans, marks = []) {
  const at = (share) => `${rounded(100 * Math.min(Math.max(share, 0), 1))}%`;
  const span = ([from, to, name]) =>
    to > from &&
    svg("rect", { class: name, x: at(from), width: at(Math.min(to, 1) - from), y: 3, height: 8, rx: 4 });
  return svg(
    "svg.bar",
    { "aria-hidden": "true" },
    [[0, 1, "track"], ...spans].map(span),
    marks.map(([share, name]) => svg("circle", { class: name, cx: at(share), cy: 7, r: 6 })),
  );
}
