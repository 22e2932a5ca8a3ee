// The screens of a visitor. A reply that signs somebody in replaces them, through the session.
import { button } from "../../shared/components.js";
import { h } from "../../shared/dom.js";
import { codeField, sendCode } from "../parts/code.js";
import { field, form, newPasswordField, verbatim } from "../parts/form.js";
import { api, session } from "../session.js";

/** @import { Child } from "../../shared/dom.js" */
/** @import { Purpose } from "../parts/code.js" */

// It follows the visitor from screen to screen.
let typedEmail = "";

/** @type {(title: string, lead: string, ...content: Child[]) => HTMLElement} */
const entrance = (title, lead, ...content) =>
  h("div", { class: "entrance" }, h("div", { class: "title" }, h("h1", { tabindex: -1 }, title), h("p", { class: "muted" }, lead)), ...content);

/** @type {(question: string, answer: string, href: string) => HTMLElement} */
const otherWay = (question, answer, href) => h("p", { class: "other-way muted" }, `${question} `, h("a", { href }, answer));

const emailField = (autofocus = true) => field("Email", {
  ...verbatim, name: "email", inputmode: "email", autocomplete: "username", value: typedEmail, autofocus,
  oninput: ({ target }) => (typedEmail = /** @type {HTMLInputElement} */ (target).value),
});

export function signIn() {
  const { farewell } = session;
  session.farewell = "";
  return entrance("Sign in", "Welcome back to your tips.",
    farewell && h("p", { class: "callout", role: "alert" }, farewell),
    form({ submit: "Sign in", layout: "wide", send: (values) => api("POST", "/auth/login", values), other: h("a", { class: "button", href: "#/code" }, "Email me a code instead") },
      emailField(),
      field("Password", { name: "password", type: "password", autocomplete: "current-password" }),
      h("a", { class: "forgot small", href: "#/forgot" }, "Forgot your password?")),
    otherWay("New here?", "Create an account", "#/register"));
}

export const register = () =>
  entrance("Create your account", "Take tips in SOL and USDC, straight to your own wallet.",
    form({ submit: "Create account", layout: "wide", send: (values) => api("POST", "/auth/register", values) },
      field("Name", { name: "name", autocomplete: "name", minlength: 2, autofocus: true }, "Supporters see it in the checkout."),
      emailField(false),
      newPasswordField("Password")),
    otherWay("Have an account?", "Sign in", "#/signin"));

/**
 * Asks for the email, sends a code, and then shows the form that takes it.
 * @param {string} title
 * @param {string} lead
 * @param {Purpose} purpose
 * @param {(email: string) => HTMLFormElement} codeForm
 */
function byCode(title, lead, purpose, codeForm) {
  const first = entrance(title, lead,
    form({ submit: "Send code", layout: "wide", send }, emailField()),
    otherWay("Know your password?", "Sign in", "#/signin"));

  /** @type {(from: HTMLElement, to: HTMLElement) => void} */
  function turn(from, to) {
    from.replaceWith(to);
    to.querySelector("input")?.focus();
  }

  /** @param {Record<string, string>} values */
  async function send({ email }) {
    await sendCode(email, purpose);
    const second = entrance("Check your email", `We sent a code to ${email.trim()}. It lasts 10 minutes.`,
      codeForm(email),
      h("p", { class: "other-way muted" },
        button("Change the email", () => turn(second, first), "link"), " or ", h("a", { href: "#/signin" }, "use a password")));
    turn(first, second);
  }
  return first;
}

export const codeSignIn = () => byCode("Sign in with a code", "We will email you six digits. No password needed.", "signin", (email) =>
  form({ submit: "Sign in", layout: "wide", send: ({ code }) => api("POST", "/auth/otp/verify", { email, code }) },
    codeField(email, "signin", { eager: true })));

export const forgotten = () => byCode("Reset your password", "We will email you a code. A new password signs out every other device.", "reset", (email) =>
  form({ submit: "Set password and sign in", layout: "wide", send: (values) => api("POST", "/auth/password/reset", values) },
    codeField(email, "reset"),
    h("input", { hidden: true, name: "email", autocomplete: "username", value: email }),
    newPasswordField()));
