// Remembers the open intent, so that a reload cannot lead to paying a second one. Any storage may be
// blocked, above all in a frame, so the note is kept in three places: in localStorage, in the tab's
// history, and by the widget, which hands it back in the fragment of the frame's URL.
import { config } from "./config.js";
import { inWidget, tellWidget } from "./parent.js";

/** @import { Sending } from "./payment.js" */
/** @typedef {{intentId: string, sending: Sending | null, at: number}} Note */

const lifetime = 3_600_000;
const prefix = "tipstack:checkout:";
// A link to one intent must not resume another that was opened elsewhere.
const key = `${prefix}${config.creatorId}:${config.intent?.intentId ?? ""}`;

/**
 * @param {string | null} text
 * @returns {Note | null} unless it is too old or unreadable
 */
function read(text) {
  try {
    const note = JSON.parse(text ?? "");
    return /^pi_\w+$/.test(note.intentId) && Math.abs(Date.now() - note.at) < lifetime ? note : null;
  } catch {
    return null;
  }
}

/** Reads this checkout's note from localStorage, and clears out every note that is too old. */
function stored() {
  try {
    for (const name of Object.keys(localStorage)) {
      if (name.startsWith(prefix) && !read(localStorage.getItem(name))) localStorage.removeItem(name);
    }
    return localStorage.getItem(key);
  } catch {
    return null;
  }
}

/** The note of the latest sending, or else this tab's own. */
export function recall() {
  const handedBack = inWidget ? new URLSearchParams(location.hash.slice(1)).get("note") : null;
  const notes = [history.state, handedBack, stored()].flatMap((text) => read(text) ?? []);
  return notes.sort((a, b) => (b.sending?.at ?? 0) - (a.sending?.at ?? 0)).at(0);
}

let kept = "";

/** @param {Omit<Note, "at"> | null} open null forgets */
export function remember(open) {
  if (kept === JSON.stringify(open)) return;
  kept = JSON.stringify(open);
  const note = open ? JSON.stringify({ ...open, at: Date.now() }) : "";
  tellWidget({ type: "tipstack-note", note });
  history.replaceState(note, "", location.pathname + location.search);
  try {
    if (note) localStorage.setItem(key, note);
    else localStorage.removeItem(key);
  } catch {
    // The other two places remain.
  }
}
