// Shows the owner of an email address what is set up in its account, and removes all of that if somebody else set
// it up.
import { facts } from "../../shared/components.js";
import { h } from "../../shared/dom.js";
import { action } from "../parts/action.js";
import { card, mono } from "../parts/blocks.js";
import { ask } from "../parts/dialog.js";
import { region } from "../parts/region.js";
import { toast } from "../parts/toast.js";
import { loadPreference, savePreference } from "../preferences.js";
import { api, freshUser, listSessions } from "../session.js";
import { listKeys } from "./keys.js";
import { listOrigins } from "./origins.js";
import { verifyEmail } from "./verify.js";
import { listWebhooks } from "./webhooks.js";

/** @import { User } from "../session.js" */

const markAnswered = () => savePreference("ownership-open-for", "");

/**
 * Shown on all other pages until the user has answered "Did you create this account?".
 * @param {User} user
 */
export const ownershipReminder = (user) =>
  loadPreference("ownership-open-for") === user.id && location.hash !== "#/reclaim" &&
  h("p", { class: "callout" },
    h("strong", {}, "Somebody else may have set up this account, and its wallet. "),
    h("a", { href: "#/reclaim" }, "Check who gets your tips"));

/** @param {User} user */
async function confirmReclaim(user) {
  const { sessions } = await listSessions();
  if (!sessions.some((one) => one.current && one.byCode) && !(await verifyEmail(user))) return;
  const reclaimed = await ask({
    title: "Reclaim this account?", submit: "Remove it all",
    detail: "This removes the wallet, every API key, origin and webhook, the overlay, the public page and its picture, all other sessions, and the password, even one that you have just set. It cannot be undone.",
    send: () => api("POST", "/auth/reclaim"),
  });
  if (!reclaimed) return;
  markAnswered();
  toast("The account is yours alone. Check your name under Profile.");
  location.replace("#/setup");
}

export const reclaim = () => [
  region(() => Promise.all([freshUser(), listKeys(), listOrigins(), listWebhooks(), listSessions()]), ([user, keys, origins, webhooks, { sessions, hasPassword }]) =>
    card({ title: "What is set up now", lead: `Whoever registered ${user.email} could have chosen all of this.` },
      h("div", { class: "panel" }, facts({
        Name: h("bdi", {}, user.name),
        "Tips go to": user.walletPublicKey ? mono(user.walletPublicKey) : "No wallet",
        Origins: origins.join(", ") || "None",
        "API keys": keys.map((key) => key.name).join(", ") || "None",
        Webhooks: webhooks.map(({ url }) => url).join(", ") || "None",
        Password: hasPassword ? "Set" : "None",
        "Other sessions": String(sessions.length - 1),
      })),
      h("p", { class: "callout" },
        h("strong", {}, "If it was not you, reclaim the account. "),
        "That removes the wallet, password, keys, origins, webhooks, overlay, public page, picture and other sessions, so that nobody else gets in or gets your tips."),
      h("div", { class: "actions" },
        action("It was not me: reclaim it", () => confirmReclaim(user), { look: "button danger" }),
        h("a", { class: "button", href: "#/", onclick: markAnswered }, "It was me: keep everything")))).element,
];
