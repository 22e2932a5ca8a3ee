// A webhook's delivery log.
import { h } from "../../shared/dom.js";
import { sleep } from "../../shared/time.js";
import { action } from "../parts/action.js";
import { badge, mono, row, rows } from "../parts/blocks.js";
import { exactly, when } from "../parts/format.js";
import { region } from "../parts/region.js";
import { toast } from "../parts/toast.js";
import { ignoreRefusal } from "../parts/words.js";
import { api } from "../session.js";

/** @import { Webhook } from "./webhooks.js" */
/**
 * @typedef {object} Attempt
 * @property {string} id of the delivery, which all its attempts share
 * @property {string} type
 * @property {number} attempt
 * @property {string} timestamp
 * @property {boolean} succeeded
 * @property {number | null} status
 * @property {string | null} error
 * @property {number} durationMs
 * @property {string | null} nextAttemptAt
 */

const refreshEvery = 3_000;

/** @type {(webhook: Webhook) => Promise<Attempt[]>} */
export const listAttempts = async ({ id }) => (await api("GET", `/creators/webhooks/${id}/deliveries`)).deliveries;

/** @param {Attempt} attempt */
export const outcome = ({ succeeded }) => (succeeded ? badge("Delivered", "good") : badge("Failed", "warn"));

/** @param {Attempt} attempt */
export const answer = ({ status, error, durationMs }) => (status ? `Answered ${status} in ${durationMs} ms` : `No answer: ${error}`);

/**
 * A webhook's delivery log. It loads when the user opens it, and refreshes for as long as it is open.
 * @param {Webhook} webhook
 * @param {() => unknown} failed called after a new failure, which may have disabled the webhook
 */
export function deliveryLog(webhook, failed) {
  const element = h("details", { class: "log" }, h("summary", { class: "small" }, "Delivery log"));

  /** @param {Attempt} attempt */
  async function resend({ id }) {
    await api("POST", `/creators/webhooks/${webhook.id}/deliveries/${id}/resend`);
    toast("It is being sent again.");
  }

  /** @type {(attempt: Attempt, i: number, all: Attempt[]) => HTMLElement} */
  function attemptRow(attempt, i, all) {
    const latest = all.findIndex(({ id }) => id === attempt.id) === i && webhook.enabled;
    return row({
      title: [mono(attempt.type), outcome(attempt)],
      notes: [
        when(attempt.timestamp), answer(attempt), attempt.attempt > 1 && `Try ${attempt.attempt}`,
        latest && attempt.nextAttemptAt && `Next try ${exactly(attempt.nextAttemptAt)}`, mono(attempt.id),
      ],
      end: latest && action("Resend", () => resend(attempt), { subject: attempt.id }),
    });
  }

  element.addEventListener("toggle", async () => {
    const log = region(() => listAttempts(webhook), (attempts) => {
      if (attempts[0]?.succeeded === false) failed();
      return attempts.length ? rows(attempts.map(attemptRow)) : h("p", { class: "muted small" }, "Nothing has been sent yet. Try a test tip.");
    });
    element.append(log.element);
    for (await sleep(refreshEvery); element.isConnected; await sleep(refreshEvery)) {
      if (element.open && !document.hidden) await log.refresh().catch(ignoreRefusal);
    }
  }, { once: true });
  return element;
}
