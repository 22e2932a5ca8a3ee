// The overlay for OBS. Its browser is Chromium 127, so nothing newer may be used here or in what this imports.
import { byId } from "../shared/dom.js";
import { followStream } from "../shared/stream.js";
import { announce } from "./alerts.js";
import { showGoal } from "./goal.js";

// The place in the stream is the tab's own, so that a reload goes on from it, two sources do not take
// each other's alerts, and the next broadcast does not open with the tips since the last.
const key = `tipstack:${location.pathname}`;

/**
 * @param {string} [cursor] replaces the place that is kept
 * @returns {string} empty if there is none, or storage is blocked
 */
function place(cursor) {
  try {
    if (cursor) sessionStorage.setItem(key, cursor);
    return sessionStorage.getItem(key) ?? "";
  } catch {
    return "";
  }
}

void followStream(`${location.pathname}/stream`, place(), {
  // The place moves when an alert is shown, so that a reload neither repeats it nor loses those that wait.
  message: (tip, cursor) => announce(tip, { shown: () => place(cursor) }),
  "tip.test": (tip) => announce(tip, { test: true }),
  goal: showGoal,
  started: place,
  state(state) {
    byId("overlay").dataset.state = state;
    if (state === "ended") showGoal(null);
  },
});
