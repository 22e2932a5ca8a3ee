import { action } from "../parts/action.js";
import { askWithCode } from "../parts/code.js";
import { toast } from "../parts/toast.js";
import { api, listSessions } from "../session.js";

/** @import { User } from "../session.js" */

/**
 * Signs in with an emailed code, and ends the session that this replaces.
 * @param {User} user
 * @param {{title: string, detail: string, submit: string}} question
 * @returns {Promise<boolean>} false if the user cancelled
 */
async function renewSession({ email }, question) {
  const replaced = (await listSessions()).sessions.find((one) => one.current);
  const renewed = await askWithCode(email, "signin", { ...question, look: "primary", send: ({ code }) => api("POST", "/auth/otp/verify", { email, code }) });
  if (renewed) await api("DELETE", `/auth/sessions/${replaced?.id}`);
  return renewed;
}

/** @type {(user: User, why: string) => Promise<boolean>} */
export const signInAgain = (user, why) => renewSession(user, { title: "Sign in again", detail: why, submit: "Continue" });

/** @param {User} user */
export async function verifyEmail(user) {
  const proved = await renewSession(user, { title: "Verify your email", detail: "This shows that the address is yours.", submit: "Verify" });
  if (proved) toast("Your email is verified.");
  return proved;
}

/** @type {(user: User, verified: () => unknown, look?: string) => HTMLElement} */
export const verifyButton = (user, verified, look) => action("Verify email", async () => (await verifyEmail(user)) && verified(), { look });
