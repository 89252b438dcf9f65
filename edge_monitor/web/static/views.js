// @ts-check
// The page's views, in the order of their tabs.

import { daysView } from "./days/view.js";
import { foodsView } from "./foods/view.js";
import { glucoseView } from "./glucose/view.js";
import { kitchenView } from "./kitchen/view.js";
import { trendsView } from "./trends/view.js";
import { VOICE_VIEWS } from "./voice/views.js";

/**
 * @typedef {object} View
 * @property {string} name Its address, as in #glucose/2026-03-01.
 * @property {string} title
 * @property {(data: any, day: string) => unknown} draw
 * @property {(day: string) => unknown} [drawUnloaded] What can be done without its data.
 * @property {(data: any) => unknown} [aside] What stands beside its title.
 * @property {(day: string) => string} [path] Where under /api/ its data is read.
 * @property {string[]} [follows] The types of event after which that is read again.
 * @property {import("./core/state.js").Tracked} [topic] It has a tab only for a wearer who tracks this.
 * @property {string} [under] The view whose tab it belongs to, in place of having its own.
 * @property {string} [icon] If not its name.
 * @property {boolean} [hasDays]
 * @property {boolean} [isAudible] It shows live pitch and level.
 */

/** @type {View[]} */
export const VIEWS = [
  { ...glucoseView, topic: "glucose" },
  { ...foodsView, topic: "glucose" },
  { ...kitchenView, topic: "glucose" },
  { ...trendsView, topic: "glucose" },
  ...VOICE_VIEWS,
  daysView,
];
