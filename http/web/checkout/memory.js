// Remembers the open intent, so that a reload cannot lead the supporter to pay twice. A browser may block any kind
// of storage, especially in a frame. So the note is kept in three places: in localStorage, in the tab's history,
// and in the widget, which passes the note back in the fragment of the frame's URL.
import { config } from "./config.js";
import { inWidget, tellWidget } from "./parent.js";

/** @import { Sending } from "./payment.js" */
/** @typedef {{intentId: string, sending: Sending | null, unsent?: number, at: number}} Note */

const lifetime = 3_600_000;
const prefix = "tipstack:checkout:";
// A link to one intent must not resume another that was opened elsewhere.
const key = `${prefix}${config.creatorId}:${config.intent?.intentId ?? ""}`;

/**
 * @param {string | null} text
 * @returns {Note | null} null if the note is too old or cannot be parsed
 */
function parseNote(text) {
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
      if (name.startsWith(prefix) && !parseNote(localStorage.getItem(name))) localStorage.removeItem(name);
    }
    return localStorage.getItem(key);
  } catch {
    return null;
  }
}

/** Returns the note with the most recently sent transaction. If no note has one, this tab's own note comes first. */
export function loadNote() {
  const handedBack = inWidget ? new URLSearchParams(location.hash.slice(1)).get("note") : null;
  const notes = [history.state, handedBack, stored()].flatMap((text) => parseNote(text) ?? []);
  return notes.sort((a, b) => (b.sending?.at ?? 0) - (a.sending?.at ?? 0)).at(0);
}

let lastSaved = "";

/** @param {Omit<Note, "at"> | null} open null deletes the note */
export function saveNote(open) {
  if (lastSaved === JSON.stringify(open)) return;
  lastSaved = JSON.stringify(open);
  const note = open ? JSON.stringify({ ...open, at: Date.now() }) : "";
  tellWidget({ type: "tipstack-note", note });
  history.replaceState(note, "", location.pathname + location.search);
  try {
    if (note) localStorage.setItem(key, note);
    else localStorage.removeItem(key);
  } catch {
    // Storage is blocked. The history and the widget still have the note.
  }
}
