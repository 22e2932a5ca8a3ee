import { fill, h } from "../../shared/dom.js";
import { action } from "../parts/action.js";
import { badge, card, mono, row, rows } from "../parts/blocks.js";
import { ask } from "../parts/dialog.js";
import { field, form, verbatim } from "../parts/form.js";
import { exactly, when } from "../parts/format.js";
import { region } from "../parts/region.js";
import { shownOnce } from "../parts/secret.js";
import { toast } from "../parts/toast.js";
import { ignoreRefusal } from "../parts/words.js";
import { api } from "../session.js";
import { deliveryLog } from "./deliveries.js";

/** @typedef {{id: string, url: string, enabled: boolean, createdAt: string, disabledReason: string | null, previousSecretExpiresAt: string | null}} Webhook */

/** @returns {Promise<Webhook[]>} */
export const listWebhooks = async () => (await api("GET", "/creators/webhooks")).webhooks;

export function webhooksCard() {
  const adder = form({
    submit: "Add webhook", layout: "inline", look: "",
    async send({ url }, element) {
      const made = await api("POST", "/creators/webhooks", { url: url.trim() });
      element.reset();
      await reveal(made);
    },
  }, field("Webhook URL", { ...verbatim, name: "url", inputmode: "url", placeholder: "https://example.com/tips" }));
  const secrets = h("div", { class: "region unless-empty" });
  /** @type {ReturnType<typeof region>} */
  const list = region(listWebhooks, (all) => {
    const opened = [...list.element.querySelectorAll("details")].filter(({ open }) => open).map(({ dataset }) => dataset.webhook);
    return all.length > 0 && rows(all.map((webhook) => webhookRow(webhook, opened.includes(webhook.id))).reverse());
  });
  list.element.classList.add("unless-empty");
  const refresh = () => list.refresh().catch(ignoreRefusal);

  /** @type {Map<string, HTMLElement>} the secrets on show, by their webhooks' ids */
  const shown = new Map();

  /** @param {string} id */
  function hideSecret(id) {
    shown.delete(id);
    fill(secrets, ...shown.values());
  }

  /** @param {{webhook: Webhook, secret: string}} made */
  async function reveal({ webhook, secret }) {
    const callout = shownOnce("secret", secret, `The server at ${webhook.url} checks signatures with it.`, () => {
      hideSecret(webhook.id);
      adder.querySelector("input")?.focus();
    });
    fill(secrets, ...shown.set(webhook.id, callout).values());
    callout.focus();
    await list.reload();
  }

  /** @param {Webhook} webhook */
  async function replaceSecret({ id, url, enabled }) {
    let made;
    const send = async () => (made = await api("POST", `/creators/webhooks/${id}/secret`));
    const detail = enabled
      ? `Deliveries to ${url} are signed with both the old and the new secret for 24 hours, so that you have time to switch.`
      : `Give the new secret to the server at ${url}, and then enable the webhook.`;
    if ((await ask({ title: "Replace the secret?", detail, submit: "Replace secret", look: "primary", send })) && made) await reveal(made);
  }

  /** @param {Webhook} webhook */
  async function enable({ id }) {
    await api("POST", `/creators/webhooks/${id}/enable`);
    toast("The webhook is enabled. It gets the tips that come from now on.");
    await list.reload();
  }

  /** @param {Webhook} webhook */
  async function remove({ id, url }) {
    const send = () => api("DELETE", `/creators/webhooks/${id}`);
    if (!(await ask({ title: "Delete this webhook?", detail: `Nothing more is sent to ${url}, and its log is erased.`, submit: "Delete webhook", send }))) return;
    hideSecret(id);
    toast("The webhook is deleted.");
    await list.reload();
    adder.querySelector("input")?.focus();
  }

  /** @type {(webhook: Webhook, open: boolean) => HTMLElement} */
  function webhookRow(webhook, open) {
    const { id, url, enabled, createdAt, disabledReason, previousSecretExpiresAt } = webhook;
    const log = deliveryLog(webhook, refresh);
    log.dataset.webhook = id;
    log.open = open;
    const item = row({
      title: [mono(url), enabled ? badge("Enabled", "good") : badge("Disabled", "warn")],
      remark: disabledReason,
      notes: [h("span", {}, "Added ", when(createdAt)), previousSecretExpiresAt && `The old secret also signs until ${exactly(previousSecretExpiresAt)}`],
      end: h("div", { class: "actions" },
        !enabled && action("Enable", () => enable(webhook), { look: "button compact primary", subject: url }),
        action("Replace secret", () => replaceSecret(webhook), { subject: `of ${url}` }),
        action("Delete", () => remove(webhook), { look: "button compact risky", subject: url })),
    });
    item.append(log);
    return item;
  }

  const lead = "Each tip is posted to your server, signed as in Standard Webhooks, and tried again for three days. Up to 5.";
  return { element: card({ title: "Webhooks", lead }, adder, secrets, list.element), refresh };
}
