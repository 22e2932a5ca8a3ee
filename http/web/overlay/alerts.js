import { byId, h } from "../shared/dom.js";
import { dollars } from "../shared/money.js";
import { sleep } from "../shared/time.js";

/** @typedef {{name: string | null, amount: number, message: string | null}} Tip */

const leavingTime = 500;
const readingTimePerCharacter = 30;
// When more alerts than this are waiting, each is shown for half the usual time.
const longQueue = 5;

let queue = Promise.resolve();
let waiting = 0;

/**
 * Queues an alert for a tip. Alerts are shown one at a time, in order.
 * @param {Tip} tip
 * @param {{test?: boolean, shown?: () => void}} options
 */
export function announce({ name, amount, message }, { test, shown }) {
  const alert = h("div", { class: test ? "alert alert-test" : "alert" },
    test && h("p", { class: "alert-label" }, "Test"),
    h("p", { class: "alert-title" },
      h("bdi", { class: "alert-name" }, name || "Someone"), " ",
      h("span", { class: "alert-verb" }, "tipped"), " ",
      h("span", { class: "alert-amount" }, dollars(amount))),
    message && h("p", { class: "alert-message", dir: "auto" }, message));
  waiting++;
  queue = queue.then(async () => {
    waiting--;
    byId("alerts").append(alert);
    shown?.();
    const seconds = parseFloat(getComputedStyle(alert).getPropertyValue("--alert-seconds")) || 6;
    await sleep((seconds * 1000 + (message?.length ?? 0) * readingTimePerCharacter) / (waiting > longQueue ? 2 : 1));
    alert.classList.add("alert-leaving");
    await sleep(leavingTime);
    alert.remove();
  });
}
