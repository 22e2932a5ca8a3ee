// The browser's part in making and using a passkey.
import { h } from "../../shared/dom.js";
import { api, session } from "../session.js";
import { Mistake } from "./words.js";

/** @returns {HTMLElement | null} why passkeys do not work on this page, if they do not */
export function passkeyUnavailableNotice() {
  const { origin, problem } = session.passkeys;
  const look = { class: "muted small obstacle" };
  if (!origin) return h("p", look, "This service cannot use passkeys. ", problem);
  if (origin !== location.origin) return h("p", look, "Passkeys work only at ", h("a", { href: origin + location.pathname + location.hash }, new URL(origin).host), ".");
  return typeof window.PublicKeyCredential?.parseRequestOptionsFromJSON === "function" ? null : h("p", look, "This browser cannot use passkeys. A newer one can.");
}

/** @type {Record<string, string | undefined>} */
const reasons = {
  // A browser does not say which of these happened, so that a site cannot find out which passkeys the device
  // has.
  NotAllowedError: "The request was cancelled or ran out of time, or this device has no passkey to offer.",
  InvalidStateError: "This device already has a passkey for your account.",
};

/** @type {(title: string, asking: Promise<Credential | null>) => Promise<object>} */
async function credentialJson(title, request) {
  try {
    return /** @type {PublicKeyCredential} */ (await request).toJSON();
  } catch (error) {
    if (!(error instanceof Error)) throw error;
    throw new Mistake({ title, detail: reasons[error.name] ?? error.message });
  }
}

export async function newCredential() {
  const { options } = await api("POST", "/auth/passkeys/options");
  return credentialJson("No passkey was made", navigator.credentials.create({ publicKey: PublicKeyCredential.parseCreationOptionsFromJSON(options) }));
}

export async function assertion() {
  const { options } = await api("POST", "/auth/passkeys/login/options");
  return credentialJson("No passkey was used", navigator.credentials.get({ publicKey: PublicKeyCredential.parseRequestOptionsFromJSON(options) }));
}
