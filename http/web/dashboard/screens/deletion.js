import { askWithCode } from "../parts/code.js";
import { api, forgetUser } from "../session.js";

/** @import { User } from "../session.js" */

/** @param {User} user */
export async function deleteAccount({ email }) {
  const deleted = await askWithCode(email, "delete", {
    title: "Delete your account?", submit: "Delete for good",
    detail: "Your profile, page, keys, origins, webhooks and tip history are erased, and your buttons and overlay stop working. This cannot be undone.",
    send: ({ code }) => api("DELETE", "/auth/me", { code }),
  });
  if (!deleted) return;
  history.replaceState(null, "", "#/signin");
  forgetUser("Your account and its data are deleted.");
}
