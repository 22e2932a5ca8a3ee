// The screens for a visitor who is not signed in. When a reply signs the visitor in, session.onchange replaces
// these screens.
import { button } from "../../shared/components.js";
import { byId, h } from "../../shared/dom.js";
import { showTitle } from "../network.js";
import { codeField, sendCode } from "../parts/code.js";
import { factorChoices, passkeyButton } from "../parts/factor.js";
import { field, form, newPasswordField, verbatim } from "../parts/form.js";
import { exactly } from "../parts/format.js";
import { sendNewPassword } from "../parts/strength.js";
import { api, demandIn, session } from "../session.js";

/** @import { Child } from "../../shared/dom.js" */
/** @import { Purpose } from "../parts/code.js" */
/** @import { Demand } from "../session.js" */

// The typed email is kept from one screen to the next.
let typedEmail = "";

/** @type {(title: string, lead: string, ...content: Child[]) => HTMLElement} */
const visitorScreen = (title, lead, ...content) =>
  h("div", { class: "entrance" }, h("div", { class: "title" }, h("h1", { tabindex: -1 }, title), h("p", { class: "muted" }, lead)), ...content);

/**
 * A link that redraws the screen even if the URL does not change. Later steps of a sign-in share the URL of the
 * first step.
 * @type {(label: string, href: string) => HTMLElement}
 */
const link = (label, href) => h("a", { href, onclick: () => location.hash === href && dispatchEvent(new Event("hashchange")) }, label);

/** @type {(question: string, answer: string, href: string) => HTMLElement} */
const otherWay = (question, answer, href) => h("p", { class: "other-way muted" }, `${question} `, link(answer, href));

const emailField = (autofocus = true) => field("Email", {
  ...verbatim, name: "email", inputmode: "email", autocomplete: "username", value: typedEmail, autofocus,
  oninput: ({ target }) => (typedEmail = /** @type {HTMLInputElement} */ (target).value),
});

/**
 * Replaces the current screen, unless the visitor has been signed in meanwhile.
 * @param {HTMLElement} screen
 */
function showScreen(screen) {
  byId("app").querySelector(".entrance")?.replaceWith(screen);
  showTitle();
  /** @type {HTMLElement | null} */ (screen.querySelector("input") ?? screen.querySelector("h1"))?.focus();
}

/**
 * Makes a `catch` handler that shows the next screen if the service demands a second factor.
 * @type {(next: (demand: Demand) => HTMLElement) => (error: unknown) => void}
 */
const onDemand = (next) => (error) => {
  const demand = demandIn(error);
  if (!demand) throw error;
  showScreen(next(demand));
};

/** @type {(demand: Demand, start: () => HTMLElement, lost: () => HTMLElement) => HTMLElement} */
const secondStep = (demand, start, lost) =>
  visitorScreen("Confirm that it is you", "Your account has a second factor.",
    factorChoices(demand),
    h("p", { class: "other-way muted" }, button("I lost my factors", () => showScreen(lost()), "link"), " or ", button("start again", () => showScreen(start()), "link")));

/** @type {(demand: Demand, start: () => HTMLElement) => HTMLElement} the ticket must come from an emailed code */
function recovery({ ticket }, start) {
  const back = () => h("p", { class: "other-way" }, button("Back to the start", () => showScreen(start()), "link"));
  async function send() {
    const { completesAt } = await api("POST", "/auth/recovery", { ticket });
    showScreen(visitorScreen("Recovery has started", `Sign in with an emailed code in the week from ${exactly(completesAt)}. That removes your second factors.`,
      h("p", { class: "callout" }, "If you find a passkey, your app or a recovery code before then, sign in with it. That cancels the recovery."), back()));
  }
  return visitorScreen("Recover your account", "Without a second factor, getting back in takes 72 hours.",
    h("p", {}, "The wait gives you time to stop a thief who has your mailbox. We email you now and a day before it ends. Tips keep reaching your wallet."),
    form({ submit: "Start the 72 hours", layout: "wide", send }), back());
}

/** @returns {HTMLElement} */
export function signIn() {
  const { signOutReason } = session;
  session.signOutReason = "";
  /** @param {Record<string, string>} values */
  const send = (values) => api("POST", "/auth/login", values).catch(onDemand((demand) => secondStep(demand, signIn, recover)));
  return visitorScreen("Sign in", "Welcome back to your tips.",
    signOutReason && h("p", { class: "callout", role: "alert" }, signOutReason),
    form({ submit: "Sign in", layout: "wide", send, other: h("a", { class: "button", href: "#/code" }, "Email me a code instead") },
      emailField(),
      field("Password", { name: "password", type: "password", autocomplete: "current-password" }),
      h("a", { class: "forgot small", href: "#/forgot" }, "Forgot your password?")),
    passkeyButton("Sign in with a passkey", "", (credential) => api("POST", "/auth/passkeys/login", { credential })),
    session.registration === "closed" ? h("p", { class: "other-way muted" }, "Registration is closed.") : otherWay("New here?", "Create an account", "#/register"));
}

const toSignIn = () => otherWay("Have an account?", "Sign in", "#/signin");

export function register() {
  if (session.registration === "open") return registrationForm();
  if (session.registration === "closed") return visitorScreen("Registration is closed", "This service takes no new accounts.", toSignIn());
  return visitorScreen("Registration is limited", "It is open only to the email addresses that this service's operator has listed.",
    button("My address is listed", () => showScreen(registrationForm()), "button primary"), toSignIn());
}

const registrationForm = () =>
  visitorScreen("Create your account", "Take tips in SOL and USDC, straight to your own wallet.",
    form({ submit: "Create account", layout: "wide", send: (values) => sendNewPassword("/auth/register", values) },
      field("Name", { name: "name", autocomplete: "name", minlength: 2, autofocus: true }, "Supporters see it in the checkout."),
      emailField(false),
      newPasswordField("Password")),
    toSignIn());

/**
 * Asks for the email, sends a code, and then shows the form that takes it.
 * @param {string} title
 * @param {string} lead
 * @param {Purpose} purpose
 * @param {(email: string) => HTMLFormElement} codeForm
 */
function byCode(title, lead, purpose, codeForm) {
  const first = visitorScreen(title, lead,
    form({ submit: "Send code", layout: "wide", send }, emailField()),
    otherWay("Know your password?", "Sign in", "#/signin"));

  /** @param {Record<string, string>} values */
  async function send({ email }) {
    await sendCode(email, purpose);
    const second = visitorScreen("Check your email", `We sent a code to ${email.trim()}. It lasts 10 minutes.`,
      codeForm(email),
      h("p", { class: "other-way muted" },
        button("Change the email", () => showScreen(first), "link"), " or ", link("use a password", "#/signin")));
    showScreen(second);
  }
  return first;
}

/** @type {(start: () => HTMLElement) => (demand: Demand) => HTMLElement} */
const afterCode = (start) => (demand) => secondStep(demand, start, () => recovery(demand, start));

/** @type {(submit: string, next: (demand: Demand) => HTMLElement) => (email: string) => HTMLFormElement} */
const signInCodeForm = (submit, next) => (email) =>
  form({ submit, layout: "wide", send: ({ code }) => api("POST", "/auth/otp/verify", { email, code }).catch(onDemand(next)) },
    codeField(email, "signin", { eager: true }));

/** @returns {HTMLElement} */
export const codeSignIn = () => byCode("Sign in with a code", "We will email you six digits. No password needed.", "signin", signInCodeForm("Sign in", afterCode(codeSignIn)));

/** @returns {HTMLElement} */
const recover = () => byCode("Lost your factors?", "First show that the mailbox is yours. We will email you a code.", "signin",
  signInCodeForm("Continue", (demand) => recovery(demand, signIn)));

/** @returns {HTMLElement} */
export const forgotten = () => byCode("Reset your password", "We will email you a code. A new password signs out every other device.", "reset", (email) =>
  form({ submit: "Set password and sign in", layout: "wide", send: (values) => sendNewPassword("/auth/password/reset", values).catch(onDemand(afterCode(forgotten))) },
    codeField(email, "reset"),
    h("input", { hidden: true, name: "email", autocomplete: "username", value: email }),
    newPasswordField()));
