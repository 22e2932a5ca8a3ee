import { ApiError } from "../../shared/api.js";
import { notice } from "../../shared/components.js";
import { h } from "../../shared/dom.js";
import { refusalWords } from "./words.js";

/**
 * Counts down while it is on the page. Screen readers say it once, with the notice around it.
 * @param {number} milliseconds
 */
function timeLeft(milliseconds) {
  const end = Date.now() + milliseconds;
  const element = h("span", { class: "time-left", role: "timer", "aria-live": "off" });
  const timer = setInterval(() => (element.isConnected ? tick() : clearInterval(timer)), 1000);
  function tick() {
    const seconds = Math.round((end - Date.now()) / 1000);
    element.textContent = seconds > 0 ? `Try again in ${new Date(seconds * 1000).toISOString().slice(11, 19).replace(/^00:/, "")}.` : "You can try again now.";
  }
  tick();
  return element;
}

/** A notice that can also explain a refusal, and says how long a limit lasts. */
export function failureNotice() {
  const { element, show } = notice();
  /** @param {unknown} error */
  function explain(error) {
    const words = refusalWords(error);
    show(words);
    if (error instanceof ApiError && error.status === 429) element.append(timeLeft(error.retryAfter));
    return words;
  }
  return { element, show, explain };
}
