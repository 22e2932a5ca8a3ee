// Emailed codes: sending one, and typing it in.
import { h } from "../../shared/dom.js";
import { api } from "../session.js";
import { action } from "./action.js";
import { ask } from "./dialog.js";
import { failureNotice } from "./failure.js";
import { field } from "./form.js";

/** @import { Child } from "../../shared/dom.js" */
/** @typedef {"signin" | "wallet" | "reset" | "delete"} Purpose */

/** @type {(email: string, purpose: Purpose) => Promise<unknown>} */
export const sendCode = (email, purpose) => api("POST", "/auth/otp/start", { email, purpose });

/**
 * A field for a six-digit code. It is a single input, so that pasting and autofill work. It has no maxlength,
 * which would cut "123 456" short.
 * @param {string} label
 * @param {string} name
 * @param {{eager?: boolean}} options an eager field submits its form when the sixth digit is typed
 */
export function digitsField(label, name, { eager = false } = {}) {
  /** @param {Event} event */
  function oninput({ target: input }) {
    if (!(input instanceof HTMLInputElement)) return;
    const typed = input.value.normalize("NFKC");
    const digits = /\b\d{6}\b/.exec(typed)?.[0] ?? typed.replace(/\D/g, "").slice(0, 6);
    if (input.value !== digits) input.value = digits;
    if (eager && digits.length === 6) input.form?.requestSubmit();
  }
  return field(label, { name, class: "input digits", inputmode: "numeric", autocomplete: "one-time-code", pattern: "\\d{6}", oninput });
}

/** @type {(send: () => Promise<unknown>, outcome: string) => HTMLElement[]} */
export function sendAgain(send, outcome) {
  const failure = failureNotice();
  const sent = h("span", { role: "status" }, "No mail?");
  async function resend() {
    failure.show(null);
    await send().then(() => (sent.textContent = outcome), failure.explain);
  }
  return [h("p", { class: "muted small" }, sent, " ", action("Send again", resend, { look: "link" })), failure.element];
}

/** @type {(email: string, purpose: Purpose, options?: {eager?: boolean}) => HTMLElement} */
export function codeField(email, purpose, options) {
  const element = digitsField("6-digit code", "code", options);
  element.append(...sendAgain(() => sendCode(email, purpose), "A new code is on its way."));
  return element;
}

/**
 * Mails a code, then asks for it.
 * @param {string} email
 * @param {Purpose} purpose
 * @param {Parameters<typeof ask>[0]} question
 * @param {...Child} fields
 */
export async function askWithCode(email, purpose, question, ...fields) {
  await sendCode(email, purpose);
  return ask({ ...question, detail: `${question.detail} Enter the code that we sent to ${email}.` }, codeField(email, purpose), ...fields);
}
