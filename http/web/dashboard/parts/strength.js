import { api } from "../session.js";
import { Mistake } from "./words.js";

/**
 * Sends a new password to `path`, unless the service says that the password is easy to guess.
 * @param {string} path
 * @param {Record<string, string>} values with `password`, and the `email` and `name` that the password must not be made of
 */
export async function sendNewPassword(path, values) {
  const { password, email, name } = values;
  const { weakness } = await api("POST", "/auth/password/check", { password, email, name });
  if (weakness) throw new Mistake({ title: "Too easy to guess", detail: weakness, field: "password" });
  return api("POST", path, values);
}
