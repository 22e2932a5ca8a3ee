// Asking for a second factor, to finish a sign-in or to let a session make a change.
import { button } from "../../shared/components.js";
import { fill, h } from "../../shared/dom.js";
import { api } from "../session.js";
import { digitsField } from "./code.js";
import { modal } from "./dialog.js";
import { field, form, verbatim } from "./form.js";
import { assertion, passkeyUnavailableNotice } from "./passkey.js";
import { reword } from "./words.js";

/** @import { Demand } from "../session.js" */

export const appCodeField = () => digitsField("Code from your authenticator app", "code", { eager: true });

export const wrongAppCode = reword("invalid_or_expired_code", { detail: "Use the one that your app shows now. Each works once, so you may have to wait for the next." });

const wrongRecoveryCode = reword("invalid_or_expired_code", { detail: "Each recovery code works once, and only those of your newest set do." });

/** @type {(submit: string, look: string, use: (credential: object) => unknown) => HTMLElement} */
export const passkeyButton = (submit, look, use) => passkeyUnavailableNotice() ?? form({ submit, look, layout: "wide", send: async () => use(await assertion()) });

/**
 * Offers each factor that the account has.
 * @param {Demand} demand
 * @param {(reply: any) => void} [proved]
 */
export function factorChoices({ methods, ticket }, proved) {
  const [hasPasskey, hasApp, hasCodes] = ["passkey", "totp", "recovery_code"].map((method) => methods.includes(method));
  const passkeyIsPrimary = hasPasskey && !passkeyUnavailableNotice();
  const codeArea = h("div", { class: "region" });
  const divider = hasPasskey && (hasApp || hasCodes) && h("p", { class: "or muted small" }, "or");

  /** @type {(path: string, proof: object) => Promise<void>} */
  const prove = (path, proof) => api("POST", path, { ticket, ...proof }).then(proved);

  /** @type {(input: HTMLElement, refused: (error: unknown) => never) => HTMLElement} */
  const codeForm = (input, refused) =>
    form({ submit: "Confirm code", look: passkeyIsPrimary ? "" : "primary", layout: "wide", send: ({ code }) => prove("/auth/factor", { code }).catch(refused) }, input);

  /** @type {(label: string, view: () => void) => HTMLElement} */
  const switchLink = (label, view) => h("p", { class: "other-way" }, button(label, () => {
    view();
    codeArea.querySelector("input")?.focus();
  }, "link"));

  function byApp() {
    fill(codeArea, hasApp && codeForm(appCodeField(), wrongAppCode), hasCodes && switchLink("Use a recovery code", byRecoveryCode));
  }

  function byRecoveryCode() {
    fill(codeArea, codeForm(field("Recovery code", { ...verbatim, name: "code" }), wrongRecoveryCode), hasApp && switchLink("Use your authenticator app", byApp));
  }

  if (hasApp || hasPasskey) byApp();
  else byRecoveryCode();
  return h("div", { class: "region" },
    hasPasskey && passkeyButton("Use your passkey", "primary", (credential) => prove(ticket ? "/auth/passkeys/login" : "/auth/passkeys/prove", { credential })),
    divider, codeArea);
}

/**
 * Asks for a second factor in a dialog. The screen behind the dialog keeps its state.
 * @param {Demand} demand
 * @returns {Promise<any>} the reply to the proof, or null if none was given
 */
export async function askForFactor(demand) {
  let reply = null;
  const choices = factorChoices(demand, (given) => {
    reply = given;
    dialog.close();
  });
  const { dialog, closed } = modal("Confirm that it is you", "This step takes your second factor.",
    h("div", { class: "region" }, choices, button("Cancel", () => dialog.close())));
  await closed;
  return reply;
}
