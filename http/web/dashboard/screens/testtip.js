// Sends a test tip, and shows what became of it.
import { icon } from "../../shared/components.js";
import { fill, h } from "../../shared/dom.js";
import { sleep } from "../../shared/time.js";
import { badge, card, mono, row, rows } from "../parts/blocks.js";
import { form } from "../parts/form.js";
import { usd } from "../parts/format.js";
import { ignoreRefusal } from "../parts/words.js";
import { api } from "../session.js";
import { answer, listAttempts, outcome } from "./deliveries.js";
import { loadOverlay } from "./overlay.js";
import { listWebhooks } from "./webhooks.js";

/** @import { Attempt } from "./deliveries.js" */
/** @import { Overlay } from "./overlay.js" */
/** @import { Webhook } from "./webhooks.js" */

const polling = { every: 1_000, most: 45 };

/** @type {(overlay: Overlay, amount: number) => HTMLElement} */
function overlayResult({ enabled, minAmount }, amount) {
  if (!enabled) return row({ title: ["Overlay", badge("Off")], notes: ["Create its URL below to see tips on your stream."] });
  const exception = amount < minAmount ? ` A real tip would not, since this is below your least amount of ${usd(minAmount)}.` : "";
  return row({ title: ["Overlay", badge("Sent", "good")], notes: [`It shows wherever the overlay is open.${exception}`] });
}

/**
 * A row that waits for the test to appear in a webhook's log.
 * @param {Webhook} webhook
 * @param {Attempt[]} earlier the log before the test
 * @param {() => unknown} answered
 */
function webhookResult(webhook, earlier, answered) {
  /** @type {(state: HTMLElement, note: string) => HTMLElement} */
  const result = (state, note) => row({ title: [mono(webhook.url), state], notes: [note] });
  if (!webhook.enabled) return result(badge("Not sent", "warn"), "This webhook is disabled.");
  const waiting = result(badge("Sending…"), "Waiting for its answer.");

  async function watch() {
    for (let attempt = 0; attempt < polling.most; attempt++) {
      await sleep(polling.every);
      if (!waiting.isConnected) return;
      const attempts = await listAttempts(webhook).catch(ignoreRefusal);
      const test = attempts?.find(({ id, type }) => type === "tip.test" && !earlier.some((one) => one.id === id));
      if (!test) continue;
      waiting.replaceWith(result(outcome(test), answer(test)));
      return answered();
    }
    waiting.replaceWith(result(badge("No answer yet", "warn"), "Its delivery log will have the outcome."));
  }
  watch();
  return waiting;
}

/** @param {() => unknown} answered called when a webhook has answered, which may have disabled it */
export function testTipCard(answered) {
  const results = h("div", { class: "results", role: "status" });

  async function send() {
    const [overlay, webhooks] = await Promise.all([loadOverlay(), listWebhooks()]);
    const logs = await Promise.all(webhooks.map(listAttempts));
    const { event } = await api("POST", "/creators/test-tip", {});
    fill(results, rows([
      row({
        start: h("span", { class: "disc" }, icon("heart")), title: [event.name], quote: event.message,
        end: h("strong", { class: "amount" }, usd(event.amountUsdc)),
      }),
      overlayResult(overlay, event.amountUsdc),
      ...webhooks.map((webhook, i) => webhookResult(webhook, logs[i], answered)),
    ]));
  }

  return card({
    title: "Try it", lead: "A test tip goes to your overlay, webhooks and event streams. It moves no money, sends no mail and counts nowhere.",
    aside: form({ submit: "Send a test tip", send }),
  }, results);
}
