import { h } from "../../shared/dom.js";
import { action } from "../parts/action.js";
import { badge, card } from "../parts/blocks.js";
import { askWithCode } from "../parts/code.js";
import { ask } from "../parts/dialog.js";
import { field, newPasswordField } from "../parts/form.js";
import { sendNewPassword } from "../parts/strength.js";
import { toast } from "../parts/toast.js";
import { api, freshUser } from "../session.js";
import { verifyEmail } from "./verify.js";

/** @import { User } from "../session.js" */

const currentPasswordField = () => field("Current password", { name: "currentPassword", type: "password", autocomplete: "current-password" });

/**
 * A hidden field that tells a password manager which account the password is for.
 * @param {User} user
 */
const usernameField = ({ email }) => h("input", { hidden: true, name: "email", autocomplete: "username", value: email });

/** @param {User} user */
const change = (user) => ask({
  title: "Change your password", detail: "Every other device will be signed out.", submit: "Save password", look: "primary",
  send: (values) => sendNewPassword("/auth/password", { ...values, name: user.name }),
}, usernameField(user), currentPasswordField(), newPasswordField());

/** @param {User} user */
const reset = (user) => askWithCode(user.email, "reset", {
  title: "Set a password", detail: "Every other device will be signed out.", submit: "Save password", look: "primary",
  send: (values) => sendNewPassword("/auth/password/reset", { ...values, name: user.name }),
}, usernameField(user), newPasswordField());

async function remove() {
  const user = await freshUser();
  if (!user.emailVerifiedAt && !(await verifyEmail(user))) return false;
  return ask({
    title: "Remove your password?", detail: "You will sign in with emailed codes, or with a passkey if you have one. You can set a password again later.", submit: "Remove password",
    send: ({ currentPassword }) => api("DELETE", "/auth/password", { currentPassword }),
  }, usernameField(user), currentPasswordField());
}

/** @type {(user: User, hasPassword: boolean, changed: () => unknown) => HTMLElement} */
export function passwordCard(user, hasPassword, changed) {
  /** @type {(label: string, flow: (user: User) => Promise<boolean>, outcome: string) => HTMLElement} */
  const flowButton = (label, flow, outcome) => action(label, async () => {
    if (!(await flow(user))) return;
    toast(`Your password is ${outcome}.`);
    await changed();
  });
  const lead = hasPassword ? "You sign in with your password, or with an emailed code." : "You have no password, and sign in with emailed codes.";
  const buttons = hasPassword
    ? [flowButton("Change password", change, "changed"), flowButton("Reset by email", reset, "set"), flowButton("Remove password", remove, "removed")]
    : [flowButton("Set a password", reset, "set")];
  return card({ title: "Password", lead, aside: hasPassword ? badge("Set", "good") : badge("Codes only") }, h("div", { class: "actions" }, ...buttons));
}
