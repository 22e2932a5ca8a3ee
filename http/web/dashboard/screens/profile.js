import { h } from "../../shared/dom.js";
import { badge, card, mono, row, rows } from "../parts/blocks.js";
import { field, form, verbatim } from "../parts/form.js";
import { region } from "../parts/region.js";
import { toast } from "../parts/toast.js";
import { api, freshUser } from "../session.js";
import { verifyButton } from "./verify.js";
import { walletEditor } from "./wallet.js";

/** @import { User } from "../session.js" */

/** @param {User} user */
function details(user) {
  /** @param {Record<string, string>} values */
  async function send(values) {
    await api("PATCH", "/creators/me", values);
    toast("Your profile is saved.");
  }
  const optional = { ...verbatim, required: false };
  return form({ submit: "Save profile", send },
    h("div", { class: "pairs" },
      field("Name", { name: "name", value: user.name, autocomplete: "name", minlength: 2 }, "Supporters see it on your page and in the checkout."),
      field(".sol name", { ...optional, name: "solDomain", value: user.solDomain }, "Another creatorId for the API. It never decides where tips go."),
      field("X handle", { ...optional, name: "twitterHandle", value: user.twitterHandle }),
      field("Discord handle", { ...optional, name: "discordHandle", value: user.discordHandle })));
}

export function profile() {
  /** @type {ReturnType<typeof region>} */
  const page = region(freshUser, (user) => [
    card({ title: "Wallet", lead: "Tips go straight to this address. We email you whenever it changes." }, walletEditor(user)),
    card({ title: "About you", lead: "Only the name is required." }, details(user)),
    card({ title: "Account" }, rows([
      row({
        title: [user.email, user.emailVerifiedAt ? badge("Verified", "good") : badge("Not verified")],
        notes: [user.emailVerifiedAt ? "Changing your wallet takes an emailed code." : "Verify it, and changing your wallet will take an emailed code."],
        end: !user.emailVerifiedAt && verifyButton(user, page.reload),
      }),
      row({ title: ["Creator ID"], notes: [mono(user.id)] }),
    ])),
  ]);
  return [page.element];
}
