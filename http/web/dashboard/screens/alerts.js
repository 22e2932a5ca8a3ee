// The ways in which a creator hears of a tip.
import { h } from "../../shared/dom.js";
import { action } from "../parts/action.js";
import { badge, card, row, rows } from "../parts/blocks.js";
import { region } from "../parts/region.js";
import { toast } from "../parts/toast.js";
import { api, freshUser } from "../session.js";
import { overlayCard } from "./overlay.js";
import { testTipCard } from "./testtip.js";
import { verifyButton } from "./verify.js";
import { webhooksCard } from "./webhooks.js";

function mailCard() {
  /** @param {boolean} tipMail */
  async function set(tipMail) {
    await api("PUT", "/creators/notifications", { tipMail });
    toast(`Tip mail is ${tipMail ? "on" : "off"}.`);
    await setting.reload();
  }

  /** @type {ReturnType<typeof region>} */
  const setting = region(() => Promise.all([freshUser(), api("GET", "/creators/notifications")]), ([user, { tipMail }]) => {
    const unverified = tipMail && !user.emailVerifiedAt;
    return rows([row({
      title: [user.email, unverified ? badge("Not verified", "warn") : badge(tipMail ? "On" : "Off", tipMail ? "good" : "")],
      notes: [unverified ? "No tip mail is sent until you verify this address." : "Codes and security notices come either way."],
      end: h("div", { class: "actions" },
        unverified && verifyButton(user, setting.reload, "button compact primary"),
        action(tipMail ? "Turn off" : "Turn on", () => set(!tipMail), { subject: "tip mail" })),
    })]);
  });
  return card({ title: "Tip mail", lead: "A mail when a tip arrives. A run of tips becomes one summary every 15 minutes." }, setting.element);
}

export function alerts() {
  const webhooks = webhooksCard();
  return [testTipCard(webhooks.refresh), mailCard(), overlayCard(), webhooks.element];
}
