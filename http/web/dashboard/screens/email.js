import { h } from "../../shared/dom.js";
import { action } from "../parts/action.js";
import { card } from "../parts/blocks.js";
import { digitsField, sendAgain } from "../parts/code.js";
import { ask } from "../parts/dialog.js";
import { field, verbatim } from "../parts/form.js";
import { toast } from "../parts/toast.js";
import { reword } from "../parts/words.js";
import { api } from "../session.js";

/** @import { User } from "../session.js" */

const taken = reword("email_already_in_use", { detail: "That address has an account. Choose another." });
const wrongCodes = reword("invalid_or_expired_code", { title: "Those codes did not work", detail: "One or both are wrong. Use the newest pair, each under its own address. They last 10 minutes." });

/** @param {User} user */
async function changeEmail(user) {
  let email = "";
  const mailCodes = () => api("POST", "/auth/email/start", { email }).catch(taken);
  const mailed = await ask({
    title: "Change your email", detail: "We will send one code to your present address and one to the new one.", submit: "Send codes", look: "primary",
    send(values) {
      email = values.email.trim();
      return mailCodes();
    },
  }, field("New email", { ...verbatim, name: "email", inputmode: "email" }));
  return mailed && ask({
    title: "Enter both codes", detail: "Your wallet, keys and tips stay. Every other device will be signed out.", submit: "Change email", look: "primary",
    send: (codes) => api("POST", "/auth/email", { email, ...codes }).catch(taken).catch(wrongCodes),
  }, digitsField(`Code sent to ${user.email}`, "code"), digitsField(`Code sent to ${email}`, "newCode"), h("div", { class: "field" }, ...sendAgain(mailCodes, "New codes are on their way.")));
}

/** @type {(user: User, changed: () => unknown) => HTMLElement} */
export const emailCard = (user, changed) =>
  card({ title: "Email", lead: `Your codes and notices go to ${user.email}.` }, h("div", { class: "actions" }, action("Change email", async () => {
    if (!(await changeEmail(user))) return;
    toast("Your email is changed.");
    await changed();
  })));
