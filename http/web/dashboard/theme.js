// Follows the system's theme until the other one is chosen. It runs before the first paint.
import { recall, remember } from "./preferences.js";

const system = matchMedia("(prefers-color-scheme: light)");
const systemTheme = () => (system.matches ? "light" : "dark");
let chosen = recall("theme");

export const theme = () => chosen || systemTheme();

function apply() {
  document.documentElement.dataset.theme = theme();
}

export function switchTheme() {
  const other = theme() === "light" ? "dark" : "light";
  chosen = other === systemTheme() ? "" : other;
  remember("theme", chosen);
  apply();
}

system.addEventListener("change", apply);
apply();
