// The cards of the Security screen for passkeys, the authenticator app and recovery codes.
import { button } from "../../shared/components.js";
import { h } from "../../shared/dom.js";
import { action } from "../parts/action.js";
import { badge, card, row, rows } from "../parts/blocks.js";
import { copyable } from "../parts/copy.js";
import { ask, modal } from "../parts/dialog.js";
import { appCodeField, wrongAppCode } from "../parts/factor.js";
import { field } from "../parts/form.js";
import { device, when } from "../parts/format.js";
import { newCredential, passkeyUnavailableNotice } from "../parts/passkey.js";
import { toast } from "../parts/toast.js";
import { Mistake, refusedAs } from "../parts/words.js";
import { api } from "../session.js";
import { factorCount } from "./protection.js";
import { signInAgain, verifyEmail } from "./verify.js";

/** @import { User } from "../session.js" */
/** @import { Factors, Passkey } from "./protection.js" */

/**
 * Runs a request that adds a factor. The first factor needs a verified email and a recent sign-in. If either is
 * missing, this asks for an emailed code, which provides both, and tries again.
 * @template Reply
 * @param {User} user
 * @param {() => Promise<Reply>} request
 */
async function withRecentSignIn(user, request) {
  try {
    return await request();
  } catch (error) {
    const unverified = refusedAs(error, "email_not_verified");
    if (!unverified && !refusedAs(error, "recent_sign_in_required")) throw error;
    if (await (unverified ? verifyEmail(user) : signInAgain(user, "Your first factor takes a sign-in from the last 10 minutes."))) return request();
    throw new Mistake({ title: "Nothing was added", detail: "Your first factor takes the emailed code." });
  }
}

/** @type {(user: User, codes: string[]) => Promise<unknown>} */
function showRecoveryCodes({ email }, codes) {
  const text = codes.join("\n");
  const file = `Tip Stack recovery codes for ${email} at ${location.host}\nEach works once.\n\n${text}\n`;
  const { dialog, closed } = modal("Save your recovery codes", "They are shown only now. Each stands in for your second factor once, so keep them apart from it. Earlier codes no longer work.",
    h("div", { class: "region recovery-codes" },
      copyable("list of codes", text).element,
      h("div", { class: "actions" },
        h("a", { class: "button", href: `data:text/plain;charset=utf-8,${encodeURIComponent(file)}`, download: "tipstack-recovery-codes.txt" }, "Download"),
        button("I have saved them", () => dialog.close(), "button primary"))));
  return closed;
}

/** @type {(user: User, factors: Factors, changed: () => unknown) => HTMLElement[]} */
export function factorCards(user, factors, changed) {
  const { passkeys, totp, totpLost, recoveryCodesLeft } = factors;
  const firstFactorNote = factorCount(factors) ? "" : " Adding your first factor signs out your other devices.";
  const lastFactorNote = factorCount(factors) === 1 ? " It is your last factor, so your recovery codes go too, and your mailbox alone will control the account." : "";

  /** @type {(outcome: string, recoveryCodes?: string[]) => Promise<void>} */
  async function finish(outcome, recoveryCodes) {
    if (recoveryCodes) await showRecoveryCodes(user, recoveryCodes);
    toast(outcome);
    await changed();
  }

  async function addPasskey() {
    const added = await withRecentSignIn(user, async () => api("POST", "/auth/passkeys", { credential: await newCredential(), name: device(navigator.userAgent) }));
    await finish("Your passkey is added.", added.recoveryCodes);
  }

  /** @param {Passkey} passkey */
  async function rename({ id, name }) {
    const renamed = await ask({
      title: "Rename this passkey", detail: "The name is only for you.", submit: "Save name", look: "primary",
      send: (values) => api("PATCH", `/auth/passkeys/${id}`, values),
    }, field("Name", { name: "name", value: name, autocomplete: "off" }));
    if (renamed) await finish("The passkey is renamed.");
  }

  /** @param {Passkey} passkey */
  async function removePasskey({ id, name }) {
    const send = () => api("DELETE", `/auth/passkeys/${id}`);
    if (await ask({ title: "Remove this passkey?", detail: `“${name}” will no longer sign you in.${lastFactorNote}`, submit: "Remove passkey", send })) await finish("The passkey is removed.");
  }

  async function addApp() {
    const { secret, qr } = await withRecentSignIn(user, () => api("POST", "/auth/totp"));
    let codes;
    const added = await ask({
      title: "Set up an authenticator app", detail: "Scan the code with the app, or give it the key.", submit: "Turn on", look: "primary",
      send: async ({ code }) => (codes = (await withRecentSignIn(user, () => api("POST", "/auth/totp/confirm", { code }).catch(wrongAppCode))).recoveryCodes),
    }, h("img", { class: "app-qr", src: qr, alt: "QR code for your authenticator app", width: 196, height: 196 }), copyable("key", secret).element, appCodeField());
    if (added) await finish("Your authenticator app is on.", codes);
  }

  async function removeApp() {
    const send = () => api("DELETE", "/auth/totp");
    if (await ask({ title: "Remove the authenticator app?", detail: `Its codes will no longer work.${lastFactorNote}`, submit: "Remove app", send })) await finish("The authenticator app is removed.");
  }

  async function replaceCodes() {
    let codes;
    const replaced = await ask({
      title: "Replace your recovery codes?", detail: "You get ten new ones, and the old ones stop working.", submit: "Replace codes",
      send: async () => (codes = (await api("POST", "/auth/recovery-codes")).recoveryCodes),
    });
    if (replaced) await finish("Your recovery codes are replaced.", codes);
  }

  /** @param {Passkey} passkey */
  const passkeyRow = (passkey) => row({
    title: [h("bdi", {}, passkey.name)],
    notes: [h("span", {}, "Added ", when(passkey.createdAt)), passkey.lastUsedAt ? h("span", {}, "Last used ", when(passkey.lastUsedAt)) : "Never used"],
    end: h("div", { class: "actions" },
      action("Rename", () => rename(passkey), { subject: passkey.name }),
      action("Remove", () => removePasskey(passkey), { subject: passkey.name })),
  });

  const appBadge = totpLost ? badge("Lost", "warn") : totp ? badge("On", "good") : badge("Off");
  const cards = [
    card({ title: "Passkeys", lead: `Sign in with your fingerprint, face or PIN. With one, your mailbox alone cannot change your wallet.${firstFactorNote}` },
      passkeys.length > 0 && rows(passkeys.map(passkeyRow)),
      passkeyUnavailableNotice() ?? h("div", { class: "actions" }, action("Add a passkey", addPasskey, { look: `button compact ${firstFactorNote && "primary"}` }))),
    card({ title: "Authenticator app", lead: "A six-digit code from your phone, asked for at sign-in and before important changes.", aside: appBadge },
      totpLost && h("p", { class: "callout" }, "This service lost the key of your app. Until you set up the app again or add a passkey, each sign-in takes a recovery code."),
      h("div", { class: "actions" }, !totp && action("Set up an app", addApp), (totp || totpLost) && action("Remove the app", removeApp))),
  ];
  if (firstFactorNote) return cards;
  return [...cards,
    card({ title: "Recovery codes", lead: "For when your passkey or phone is lost. Without one, getting back in takes 72 hours.", aside: badge(`${recoveryCodesLeft} left`, recoveryCodesLeft > 2 ? "good" : "warn") },
      h("div", { class: "actions" }, action("Replace the codes", replaceCodes))),
  ];
}
