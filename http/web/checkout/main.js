// Decides which screen the checkout shows.
import { setAccent } from "../shared/accent.js";
import { ApiError, call } from "../shared/api.js";
import { byId, fill, h } from "../shared/dom.js";
import { sleep } from "../shared/time.js";
import { config, parameters } from "./config.js";
import { tipForm } from "./form.js";
import { header } from "./header.js";
import { loadNote, saveNote } from "./memory.js";
import { paymentMethods } from "./methods.js";
import { confirming, doubtful, expired, problem, receipt, resuming, warned } from "./outcomes.js";
import { askToClose, framed, reportHeight, reportSuccess } from "./parent.js";
import { Payment } from "./payment.js";
import { discoverPayers } from "./wallets.js";
import { refusalWords } from "./words.js";

/** @import { Bill } from "./config.js" */
/** @import { TipChoice } from "./form.js" */
/** @import { Note } from "./memory.js" */
/** @typedef {{element: HTMLElement, refresh?: () => void}} Screen */

// An error page has no creator. Any site may put that page in a frame, so it never resumes a payment.
const note = config.creatorId ? loadNote() : undefined;
let loadingNote = Boolean(note);
let payment = note ? null : config.intent && new Payment(config.intent, render);
// Whether the form is open. An earlier intent is still polled meanwhile, because a phone may be paying it.
let choosing = !config.intent && !config.problem;
// The payment whose success the parent page knows of. Opening a receipt again must not report it again.
let reported = payment?.stage === "confirmed" ? payment : null;
/** @type {Bill | null} the last tip; the next tip starts with the same name and consent */
let supporter = null;
const pageHeader = header();
/** @type {Screen} */
let screen = { element: h("div") };
let screenName = "";

/** @type {Record<string, [label: string, act: () => void] | undefined>} the button for a page that opens with a problem */
const remedies = {
  intent_not_found: ["Start a new tip", startNewTip],
  payments_unavailable: ["Try again", () => location.reload()],
};

/**
 * The screen that the current state calls for.
 * @returns {[name: string, build: () => Screen]}
 */
function currentScreen() {
  const p = payment;
  if (loadingNote) return ["resuming", resuming];
  if (p?.stage === "confirmed") return ["receipt", () => receipt(p.bill, startNewTip)];
  if (p?.stage === "sent" || p?.stage === "processing") return ["confirming", () => confirming(p)];
  if (p?.stage === "doubtful") return ["doubtful", () => doubtful(p)];
  if (choosing) return ["form", () => tipForm(p?.bill ?? null, p?.bill ?? supporter, openIntent)];
  if (p?.stage === "expired") return ["expired", () => expired(p.bill, chooseAgain)];
  if (p?.warning) return ["warned", () => warned(p)];
  if (p) return [`methods on ${p.bill.network}`, () => paymentMethods(p, chooseAgain)];
  const failure = config.problem ?? { code: "", error: "" };
  return ["problem", () => problem(refusalWords(failure), remedies[failure.code])];
}

function render() {
  if (payment?.committed) choosing = false;
  if (payment) saveNote(payment.stage === "confirmed" ? null : { intentId: payment.bill.intentId, sending: payment.sending, unsent: payment.unsent });
  pageHeader.mark(payment?.bill.network ?? config.network);
  const [name, build] = currentScreen();
  if (name !== screenName) {
    const next = build();
    // A frame that does not have the focus must not take it from the page around it.
    const moveFocus = screenName && (!framed || document.hasFocus());
    screen.element.replaceWith(next.element);
    [screen, screenName] = [next, name];
    if (moveFocus) screen.element.focus();
  }
  screen.refresh?.();
  if (payment?.stage === "confirmed" && reported !== payment) {
    reported = payment;
    reportSuccess(payment.bill);
  }
}

function chooseAgain() {
  choosing = true;
  render();
}

function startNewTip() {
  supporter = payment?.bill ?? null;
  payment = null;
  chooseAgain();
}

/** @type {(bill: Bill, choice: TipChoice) => boolean} */
const matches = (bill, choice) => bill.amountUsdc === Number(choice.amount) && bill.tokenSymbol === choice.token &&
  (bill.name ?? "") === choice.name && (bill.message ?? "") === choice.message && bill.public === choice.public;

/** @param {TipChoice} choice */
async function openIntent(choice) {
  const due = payment?.stage === "due" && !payment.outdated && payment.bill;
  if (!due || !matches(due, choice)) {
    const { token, ...tip } = choice;
    const bill = await call("POST", `/checkout/${config.creatorId}/intents`, { ...tip, inputTokenMint: config.mints[token] });
    if (screenName !== "form") return; // the earlier intent was paid meanwhile
    payment?.stop();
    payment = new Payment(bill, render);
  }
  choosing = false;
  render();
}

/**
 * @param {string} intentId
 * @returns {Promise<Bill | null>} null if the intent does not exist, or belongs to another creator
 */
async function fetchBill(intentId) {
  if (intentId === config.intent?.intentId) return config.intent;
  for (;;) {
    const bill = await call("GET", `/pay/${intentId}/status`).catch((error) => error);
    if (!(bill instanceof ApiError)) return bill.checkoutUrl.includes(`/checkout/${config.creatorId}?`) ? bill : null;
    if (bill.status === 404) return null;
    await sleep(Math.max(bill.retryAfter, 2_000));
  }
}

/**
 * Resumes the intent that was open before a reload. If no transaction was sent, this only fills in the form.
 * @param {Note} note
 */
async function resume({ intentId, sending, unsent }) {
  const bill = await fetchBill(intentId);
  payment = bill && new Payment(bill, render, sending, unsent);
  if (!payment?.committed && (payment?.stage !== "due" || config.problem)) {
    payment?.stop();
    payment = config.intent && new Payment(config.intent, render);
    saveNote(null);
  }
  loadingNote = false;
  render();
}

setAccent(parameters.get("color") ?? "");
document.body.classList.toggle("framed", framed);
fill(byId("checkout"), pageHeader.element, pageHeader.banner, screen.element);
render();
if (note) void resume(note);
discoverPayers(render);
if (framed) {
  addEventListener("keydown", (event) => event.key === "Escape" && !event.isComposing && askToClose());
  reportHeight(byId("checkout"));
}
