// Notices about second factors that other screens show: that the account has none, or that a recovery will soon
// remove them.
import { icon } from "../../shared/components.js";
import { fill, h } from "../../shared/dom.js";
import { action } from "../parts/action.js";
import { askForFactor } from "../parts/factor.js";
import { exactly } from "../parts/format.js";
import { toast } from "../parts/toast.js";
import { ignoreRefusal } from "../parts/words.js";
import { api, session } from "../session.js";

/**
 * @typedef {{id: string, name: string, createdAt: string, lastUsedAt: string | null}} Passkey
 * @typedef {{totp: boolean, totpLost: boolean, passkeys: Passkey[], recoveryCodesLeft: number, recoveryCompletesAt: string | null}} Factors
 */

/** @returns {Promise<Factors>} */
export const loadFactors = () => api("GET", "/auth/factors");

/** @param {Factors} factors */
export const factorCount = ({ totp, totpLost, passkeys }) => passkeys.length + Number(totp || totpLost);

/** Shown beside the wallet while the account has no second factor. */
export function factorSuggestion() {
  const element = h("p", { class: "callout", hidden: true },
    h("strong", {}, "Whoever can read your mail can change this wallet. "),
    h("a", { href: "#/security" }, `Protect it with ${session.passkeys.origin ? "a passkey" : "an authenticator app"}`));
  loadFactors().then((factors) => (element.hidden = factorCount(factors) > 0), ignoreRefusal);
  return element;
}

let warning = h("div");

/** Shown above every page while a recovery is pending. */
export function recoveryWarning() {
  warning = h("div", { class: "problems", role: "status", "aria-label": "Account recovery" });
  checkRecovery();
  return warning;
}

/** Updates the recovery warning. Call this after every proof of a factor, because any proof cancels a recovery. */
export async function checkRecovery() {
  const element = warning;
  const factors = await loadFactors().catch(ignoreRefusal);
  if (!factors) return;
  fill(element, factors.recoveryCompletesAt && h("div", { class: "caution problem" },
    icon("alert"),
    h("div", {},
      h("strong", {}, "Somebody asked to remove your second factors"),
      h("p", {}, `From ${exactly(factors.recoveryCompletesAt)}, an emailed code alone opens this account.`),
      h("p", { class: "muted" }, "If it was not you, somebody can read your mail. Cancel the recovery, and secure your mailbox.")),
    action("Cancel the recovery", () => cancelRecovery(factors))));
}

/** @param {Factors} factors */
async function cancelRecovery({ passkeys, totp, totpLost, recoveryCodesLeft }) {
  const methods = Object.entries({ passkey: passkeys.length, totp, recovery_code: recoveryCodesLeft || totpLost }).flatMap(([method, has]) => (has ? [method] : []));
  if (!(await askForFactor({ methods }))) return;
  toast("The recovery is cancelled.");
  await checkRecovery();
}
