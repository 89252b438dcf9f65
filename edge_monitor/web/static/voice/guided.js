// @ts-check
// What enrolment and the checks share: listening until the monitor has its result, and the ring that fills.

import { command } from "../core/api.js";
import { html, svg } from "../core/dom.js";
import { reload } from "../core/loader.js";
import { change, on, state } from "../core/state.js";
import { borrowAudio } from "../microphone/microphone.js";
import { notice } from "../parts/cards.js";
import { button } from "../parts/controls.js";

/** @typedef {Record<string, any>} Live The live state of the audio, as in `state.voice`. */

// A result follows the end of listening at once, unless the monitor or the network has gone.
const RESULT_MS = 15_000;

export class Guide {
  /** @type {"idle" | "starting" | "listening"} */
  phase = "idle";
  /** @type {string | null} */
  problem = null;
  /** @type {any[]} The events that answered the last start. */
  results = [];
  /** Called for each line from the monitor, and for each answer. */
  #onNews = () => {};

  /**
   * @param {string} name The command.
   * @param {string} answer The type of its events.
   * @param {(live: Live) => Live | false} progressIn False unless the monitor is listening for it.
   */
  constructor(name, answer, progressIn) {
    this.name = name;
    this.progressIn = progressIn;
    on("line", () => this.#onNews());
    on(answer, (event) => {
      if (this.phase === "listening") this.results.push(event);
      this.#onNews();
    });
    addEventListener("hashchange", () => this.phase === "idle" && this.#set({ problem: null, results: [] }));
  }

  /** Also of one that another phone or the command line began. */
  get progress() {
    return state.voice !== null && this.progressIn(state.voice);
  }

  /**
   * @param {Record<string, unknown>} fields
   * @param {number} [expected] How many events end it.
   */
  async start(fields, expected = 1) {
    if (this.phase !== "idle") return;
    this.#set({ phase: "starting", problem: null, results: [] });
    let giveBack;
    try {
      giveBack = await borrowAudio();
      this.#set({ phase: "listening" });
      await command(this.name, fields);
      await this.#hear(expected);
      // Before the result is drawn, so that nothing moves under a finger that reaches for it.
      scrollTo(0, 0);
      await reload();
    } catch (error) {
      this.#set({ problem: /** @type {Error} */ (error).message });
    }
    giveBack?.();
    this.#set({ phase: "idle" });
  }

  /**
   * @param {string} label
   * @param {() => unknown} start
   */
  startButton(label, start) {
    const isBusy = this.phase !== "idle";
    return [
      this.problem && notice("bad", this.problem),
      button(isBusy ? "One moment…" : label, start, { class: "primary", "aria-busy": `${isBusy}` }),
    ];
  }

  /** @param {number} expected */
  async #hear(expected) {
    /** @type {ReturnType<typeof setTimeout> | undefined} */
    let timer;
    await new Promise((resolve, reject) => {
      const giveUp = () => reject(new Error("The sound stopped. Please try again."));
      timer = setTimeout(giveUp, RESULT_MS);
      this.#onNews = () => {
        if (this.results.length >= expected) resolve(null);
        if (!this.progress) return;
        clearTimeout(timer);
        timer = setTimeout(giveUp, RESULT_MS);
      };
      this.#onNews();
    }).finally(() => {
      clearTimeout(timer);
      this.#onNews = () => {};
    });
  }

  /** @param {Partial<Guide>} fields */
  #set(fields) {
    change(/** @type {Guide} */ (this), fields);
  }
}

/**
 * @param {number} share How much of it is filled.
 * @param {unknown} centre
 */
export function ring(share, centre) {
  const circle = { cx: 50, cy: 50, r: 45 };
  const filled = { pathLength: 1, "stroke-dasharray": `${Math.min(share, 1)} 1` };
  return html(
    "div.ring",
    svg(
      "svg",
      { viewBox: "0 0 100 100", "aria-hidden": "true" },
      svg("circle.whole", circle),
      svg("circle.held", { ...circle, ...filled }),
    ),
    centre,
  );
}
