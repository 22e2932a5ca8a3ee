// Preferences in localStorage. Nothing secret is stored here, and a browser may refuse to store anything.

/** @typedef {"theme" | "ownership-open-for"} Preference */

/** @param {Preference} name */
export function loadPreference(name) {
  try {
    return localStorage.getItem(`tipstack.${name}`);
  } catch {
    return null;
  }
}

/** @type {(name: Preference, value: string) => void} */
export function savePreference(name, value) {
  try {
    localStorage.setItem(`tipstack.${name}`, value);
  } catch {
    // Storage is blocked, so the choice lasts only until the page is closed.
  }
}
