import { icon } from "../../shared/components.js";
import { h } from "../../shared/dom.js";
import { card, empty, row, rows } from "../parts/blocks.js";
import { device, masked, when } from "../parts/format.js";
import { region } from "../parts/region.js";
import { api } from "../session.js";

/** @import { IconName } from "../../shared/components.js" */
/** @typedef {{type: string, detail: string | null, createdAt: string, ip: string | null, userAgent: string | null}} Entry */

/** @type {(detail: string | null) => Record<string, [IconName, string] | undefined>} */
const wordings = (detail) => ({
  registered: ["person", "Account created"],
  signed_in: ["person", `Signed in by ${detail}`],
  signed_out: ["leave", "Signed out"],
  session_ended: ["leave", "Session ended"],
  codes_locked: ["alert", "Codes locked after five wrong tries"],
  passwords_locked: ["alert", "Password sign-in paused after ten wrong tries"],
  factor_locked: ["alert", "Authenticator and recovery codes locked after five wrong tries"],
  email_changed: ["person", "Email changed"],
  passkey_added: ["key", "Passkey added"],
  passkey_removed: ["key", "Passkey removed"],
  totp_added: ["shield", "Authenticator app added"],
  totp_removed: ["shield", "Authenticator app removed"],
  recovery_code_used: ["shield", "Recovery code used"],
  recovery_codes_replaced: ["shield", "Recovery codes replaced"],
  recovery_started: ["alert", "Recovery without a second factor started"],
  recovery_cancelled: ["shield", "Recovery cancelled"],
  recovery_completed: ["alert", "Second factors removed by recovery"],
  factors_removed: ["alert", "Second factors removed by the operator"],
  secrets_lost: ["alert", `Stopped working, because this service lost its master key: ${detail}`],
  password_changed: ["shield", "Password changed"],
  password_removed: ["shield", "Password removed"],
  password_reset: ["shield", "Password set by emailed code"],
  account_reclaimed: ["shield", "Account reclaimed"],
  account_unlocked: ["shield", "Unlocked by the operator"],
  account_disabled: ["alert", "Disabled by the operator"],
  account_enabled: ["shield", "Enabled again by the operator"],
  wallet_changed: ["wallet", detail ? `Wallet set to ${masked(detail)}` : "Wallet removed"],
  wallet_unusable: ["alert", `A tip was refused, because your wallet could not take it. ${detail}`],
  payout_opened: ["wallet", `Payout started to ${masked(detail ?? "")}`],
  key_created: ["key", detail ? `API key “${detail}” created` : "API key created"],
  key_revoked: ["key", "API key revoked"],
  webhook_created: ["bell", `Webhook added for ${detail}`],
  webhook_deleted: ["bell", "Webhook deleted"],
  webhook_secret_replaced: ["bell", "Webhook secret replaced"],
  overlay_created: ["bell", "Overlay URL created"],
  page_changed: ["heart", "Public page changed"],
  origins_changed: ["globe", "Origins changed"],
});

/** @param {Entry} entry */
function entryRow({ type, detail, createdAt, ip, userAgent }) {
  const [picture, words] = wordings(detail)[type] ?? ["clock", type.replaceAll("_", " ")];
  return row({ start: h("span", { class: "disc" }, icon(picture)), title: [words], notes: [when(createdAt), device(userAgent), ip] });
}

export const activity = () => [
  card({ title: "Recent events", lead: "The last 100. If one was not you, change your password and check your wallet, keys and webhooks." },
    region(() => api("GET", "/auth/activity"), ({ activity }) =>
      activity.length ? rows(activity.map(entryRow)) : empty("clock", "Nothing yet", "Your next sign-in will appear here.")).element),
];
