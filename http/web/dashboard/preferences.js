// What this browser remembers. Nothing secret goes here, and a browser may refuse to keep any of it.

/** @typedef {"theme" | "ownership-open-for"} Preference */

/** @param {Preference} name */
export function recall(name) {
  try {
    return localStorage.getItem(`tipstack.${name}`);
  } catch {
    return null;
  }
}

/** @type {(name: Preference, value: string) => void} */
export function remember(name, value) {
  try {
    localStorage.setItem(`tipstack.${name}`, value);
  } catch {
    // The choice then lasts as long as the page.
  }
}
