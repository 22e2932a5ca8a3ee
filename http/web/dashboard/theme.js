// Uses the system's theme, unless the user has chosen the other theme. This runs before the first paint.
import { loadPreference, savePreference } from "./preferences.js";

const system = matchMedia("(prefers-color-scheme: light)");
const systemTheme = () => (system.matches ? "light" : "dark");
let chosen = loadPreference("theme");

export const theme = () => chosen || systemTheme();

function apply() {
  document.documentElement.dataset.theme = theme();
}

export function switchTheme() {
  const other = theme() === "light" ? "dark" : "light";
  chosen = other === systemTheme() ? "" : other;
  savePreference("theme", chosen);
  apply();
}

system.addEventListener("change", apply);
apply();
