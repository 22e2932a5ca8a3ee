// How amounts, times and devices are written.
import { h, setText } from "../../shared/dom.js";
import { dollars } from "../../shared/money.js";

/** @param {number} amount rounded to cents, unless it is less than one cent */
export const usd = (amount) => (amount > 0 && amount < 0.01 ? dollars(amount) : amount.toLocaleString("en-US", { style: "currency", currency: "USD" }));

/** @type {(n: number, noun: string) => string} */
export const count = (n, noun) => `${n.toLocaleString("en-US")} ${noun}${n === 1 ? "" : "s"}`;

/** @param {string} address shortened as the API does it */
export const masked = (address) => `${address.slice(0, 4)}...${address.slice(-4)}`;

/** @param {string} timestamp */
export const exactly = (timestamp) => new Date(timestamp).toLocaleString("en-US", { dateStyle: "medium", timeStyle: "short" });

/** @param {string} timestamp */
function ago(timestamp) {
  const minutes = Math.floor((Date.now() - Date.parse(timestamp)) / 60_000);
  if (minutes >= 24 * 60) return exactly(timestamp);
  return minutes < 1 ? "just now" : `${minutes < 60 ? count(minutes, "minute") : count(Math.floor(minutes / 60), "hour")} ago`;
}

/** @param {string} timestamp */
export const when = (timestamp) => h("time", { datetime: timestamp, title: exactly(timestamp) }, ago(timestamp));

// Keep texts such as "5 minutes ago" up to date, because a screen may stay open for a whole live stream.
setInterval(() => document.querySelectorAll("time").forEach((time) => setText(time, ago(time.dateTime))), 30_000);

// A user agent also names other browsers (Chrome's contains "Safari"), so the order matters.
const browsers = { Edg: "Edge", "OPR/": "Opera", Firefox: "Firefox", FxiOS: "Firefox", Chrome: "Chrome", CriOS: "Chrome", Safari: "Safari" };
const systems = { iPhone: "iPhone", iPad: "iPad", Android: "Android", Windows: "Windows", Macintosh: "macOS", CrOS: "ChromeOS", Linux: "Linux" };

/** @param {string | null} userAgent */
export function device(userAgent) {
  const [browser, system] = [browsers, systems].map((names) => Object.entries(names).find(([sign]) => userAgent?.includes(sign))?.[1]);
  return browser && system ? `${browser} on ${system}` : userAgent?.slice(0, 60) || "Unknown device";
}
