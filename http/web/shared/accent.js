/** @typedef {number[]} Colour red, green and blue, from 0 to 255 */

const white = [255, 255, 255];
const black = [0, 0, 0];

/** @param {string} text three or six hex digits, with or without "#" */
function parse(text) {
  const digits = /^#?([\da-f]{3}|[\da-f]{6})$/i.exec(text.trim())?.[1];
  if (!digits) return null;
  const six = digits.length === 3 ? digits.replace(/./g, "$&$&") : digits;
  return [0, 2, 4].map((at) => parseInt(six.slice(at, at + 2), 16));
}

/** @param {Colour} colour */
function luminance(colour) {
  const [r, g, b] = colour.map((c) => (c <= 10 ? c / 255 / 12.92 : ((c / 255 + 0.055) / 1.055) ** 2.4));
  return 0.2126 * r + 0.7152 * g + 0.0722 * b;
}

/** @type {(a: Colour, b: Colour) => number} the ratio that WCAG defines */
function contrast(a, b) {
  const ratio = (luminance(a) + 0.05) / (luminance(b) + 0.05);
  return Math.max(ratio, 1 / ratio);
}

/** @param {Colour} background */
const textOn = (background) => (contrast(background, white) >= 4.5 ? white : black);

/**
 * Sets the page's accent colour, and text colours that have enough contrast with it. Anything but a hex colour is
 * ignored.
 * @param {string} hex
 */
export function setAccent(hex) {
  const root = document.documentElement;
  const accent = parse(hex);
  const background = parse(getComputedStyle(root).getPropertyValue("--raised"));
  if (!accent || !background) return;
  const limit = textOn(background);
  let ink = accent;
  while (contrast(ink, background) < 4.8) ink = ink.map((c, i) => c + (limit[i] - c) * 0.05);
  for (const [name, colour] of Object.entries({ "--accent": accent, "--on-accent": textOn(accent), "--accent-ink": ink })) {
    root.style.setProperty(name, `rgb(${colour.map(Math.round).join(" ")})`);
  }
}
