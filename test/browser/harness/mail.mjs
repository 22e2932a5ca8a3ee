// The mail that the service writes to its outbox.
import { readdirSync, readFileSync } from "node:fs";
import { join } from "node:path";
import { eventually } from "./service.mjs";

/** Runs `ask`, and returns the code that it causes to be mailed to `email`. */
export async function mailedCode({ outbox }, email, ask) {
  const earlier = new Set(readdirSync(outbox));
  await ask();
  return eventually(`a code for ${email}`, () => readdirSync(outbox)
    .filter((name) => name.endsWith(".eml") && !earlier.has(name))
    .map((name) => readFileSync(join(outbox, name), "utf8"))
    .filter((mail) => mail.includes(email))
    .map((mail) => /^\s*(\d{6})\s*$/m.exec(mail)?.[1])
    .find(Boolean));
}

/** Proves a creator's email, in the session that they have. */
export async function verifyEmail(service, { email, call }) {
  const code = await mailedCode(service, email, () => call("POST", "/auth/otp/start", { email }));
  await call("POST", "/auth/otp/verify", { email, code });
}
