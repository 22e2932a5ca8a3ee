// Shows the owner of a mailbox what is set up under it, and removes that if it is somebody else's.
import { facts } from "../../shared/components.js";
import { h } from "../../shared/dom.js";
import { action } from "../parts/action.js";
import { card, mono } from "../parts/blocks.js";
import { ask } from "../parts/dialog.js";
import { region } from "../parts/region.js";
import { toast } from "../parts/toast.js";
import { api, freshUser, listSessions } from "../session.js";
import { listKeys } from "./keys.js";
import { listOrigins } from "./origins.js";
import { verifyEmail } from "./verify.js";

/** @import { User } from "../session.js" */

/** @param {User} user */
async function takeBack(user) {
  const { sessions } = await listSessions();
  if (!sessions.some((one) => one.current && one.byCode) && !(await verifyEmail(user))) return;
  const reclaimed = await ask({
    title: "Reclaim this account?", submit: "Remove it all",
    detail: "The wallet, the password, every API key and origin, and all other sessions are removed. This cannot be undone.",
    send: () => api("POST", "/auth/reclaim"),
  });
  if (!reclaimed) return;
  toast("The account is yours alone. Check your name under Profile.");
  location.replace("#/setup");
}

export const reclaim = () => [
  region(() => Promise.all([freshUser(), listKeys(), listOrigins(), listSessions()]), ([user, keys, origins, { sessions, hasPassword }]) =>
    card({ title: "What is set up now", lead: `Whoever registered ${user.email} could have chosen all of this.` },
      h("div", { class: "panel" }, facts({
        Name: h("bdi", {}, user.name),
        "Tips go to": user.walletPublicKey ? mono(user.walletPublicKey) : "No wallet",
        Origins: origins.join(", ") || "None",
        "API keys": keys.map((key) => key.name).join(", ") || "None",
        Password: hasPassword ? "Set" : "None",
        "Other sessions": String(sessions.length - 1),
      })),
      h("p", { class: "callout" },
        h("strong", {}, "If it was not you, reclaim the account. "),
        "That removes the wallet, password, keys, origins and other sessions, so that nobody else gets in or gets your tips."),
      h("div", { class: "actions" },
        action("It was not me: reclaim it", () => takeBack(user), { look: "button danger" }),
        h("a", { class: "button", href: "#/" }, "It was me: keep everything")))).element,
];
