import { action } from "../parts/action.js";
import { askWithCode } from "../parts/code.js";
import { toast } from "../parts/toast.js";
import { api, listSessions } from "../session.js";

/** @import { User } from "../session.js" */

/**
 * Proves the mailbox by signing in again with a code, and ends the session that this replaces.
 * @param {User} user
 * @returns {Promise<boolean>} whether it was proved
 */
export async function verifyEmail({ email }) {
  const replaced = (await listSessions()).sessions.find((one) => one.current);
  const proved = await askWithCode(email, "signin", {
    title: "Verify your email", detail: "This shows that the address is yours.", submit: "Verify", look: "primary",
    send: ({ code }) => api("POST", "/auth/otp/verify", { email, code }),
  });
  if (!proved) return false;
  await api("DELETE", `/auth/sessions/${replaced?.id}`);
  toast("Your email is verified.");
  return true;
}

/** @type {(user: User, verified: () => unknown, look?: string) => HTMLElement} */
export const verifyButton = (user, verified, look) => action("Verify email", async () => (await verifyEmail(user)) && verified(), { look });
