// The overlay for OBS. Its browser is Chromium 127, so nothing newer may be used here or in what this imports.
import { byId } from "../shared/dom.js";
import { followStream } from "../shared/stream.js";
import { announce } from "./alerts.js";
import { showGoal } from "./goal.js";

// The stream's cursor is kept in sessionStorage, which belongs to one tab. So a reload continues from the cursor,
// two OBS sources do not take each other's alerts, and the next broadcast does not start with all the tips that
// came since the last broadcast.
const key = `tipstack:${location.pathname}`;

/**
 * @param {string} [cursor] if given, replaces the saved cursor
 * @returns {string} the saved cursor; empty if there is none, or if storage is blocked
 */
function savedCursor(cursor) {
  try {
    if (cursor) sessionStorage.setItem(key, cursor);
    return sessionStorage.getItem(key) ?? "";
  } catch {
    return "";
  }
}

void followStream(`${location.pathname}/stream`, savedCursor(), {
  // The cursor advances when an alert is shown. So a reload neither repeats that alert nor loses the queued
  // ones.
  message: (tip, cursor) => announce(tip, { shown: () => savedCursor(cursor) }),
  "tip.test": (tip) => announce(tip, { test: true }),
  goal: showGoal,
  started: savedCursor,
  state(state) {
    byId("overlay").dataset.state = state;
    if (state === "ended") showGoal(null);
  },
});
