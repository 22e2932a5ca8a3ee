// Decides which screen the checkout shows.
import { setAccent } from "../shared/accent.js";
import { ApiError, call } from "../shared/api.js";
import { byId, fill, h } from "../shared/dom.js";
import { sleep } from "../shared/time.js";
import { config, parameters } from "./config.js";
import { tipForm } from "./form.js";
import { header } from "./header.js";
import { recall, remember } from "./memory.js";
import { paymentMethods } from "./methods.js";
import { confirming, doubtful, expired, problem, receipt, resuming } from "./outcomes.js";
import { askToClose, framed, reportHeight, reportSuccess } from "./parent.js";
import { Payment } from "./payment.js";
import { discoverPayers } from "./wallets.js";
import { refusalWords } from "./words.js";

/** @import { Bill } from "./config.js" */
/** @import { Wish } from "./form.js" */
/** @import { Note } from "./memory.js" */
/** @typedef {{element: HTMLElement, refresh?: () => void}} Screen */

// A page that names no creator may be framed by any site, and resumes nothing.
const note = config.creatorId ? recall() : undefined;
let recalling = Boolean(note);
let payment = note ? null : config.intent && new Payment(config.intent, render);
// The payment is still watched while the form is open, since a phone may be paying it.
let choosing = !config.intent && !config.problem;
// A receipt that is opened again is no new success.
let reported = payment?.stage === "confirmed" ? payment : null;
/** @type {Bill | null} the last tip, whose name and choice to be shown carry over to the next */
let supporter = null;
const top = header();
/** @type {Screen} */
let screen = { element: h("div") };
let screenName = "";

/** @returns {[name: string, build: () => Screen]} */
function wanted() {
  const p = payment;
  if (recalling) return ["resuming", resuming];
  if (p?.stage === "confirmed") return ["receipt", () => receipt(p.bill, startAfresh)];
  if (p?.stage === "sent" || p?.stage === "processing") return ["confirming", () => confirming(p)];
  if (p?.stage === "doubtful") return ["doubtful", () => doubtful(p)];
  if (choosing) return ["form", () => tipForm(p?.bill ?? null, p?.bill ?? supporter, openIntent)];
  if (p?.stage === "expired") return ["expired", () => expired(p.bill, chooseAgain)];
  if (p) return [`methods on ${p.bill.network}`, () => paymentMethods(p, chooseAgain)];
  const failure = config.problem ?? { code: "", error: "" };
  return ["problem", () => problem(refusalWords(failure), failure.code === "intent_not_found" ? startAfresh : null)];
}

function render() {
  if (payment?.committed) choosing = false;
  if (payment) remember(payment.stage === "confirmed" ? null : { intentId: payment.bill.intentId, sending: payment.sending });
  top.mark(payment?.bill.network ?? config.network);
  const [name, build] = wanted();
  if (name !== screenName) {
    const next = build();
    // A frame that does not have the focus must not take it from the page around it.
    const follow = screenName && (!framed || document.hasFocus());
    screen.element.replaceWith(next.element);
    [screen, screenName] = [next, name];
    if (follow) screen.element.focus();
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

function startAfresh() {
  supporter = payment?.bill ?? null;
  payment = null;
  chooseAgain();
}

/** @type {(bill: Bill, wish: Wish) => boolean} */
const matches = (bill, wish) => bill.amountUsdc === Number(wish.amount) && bill.tokenSymbol === wish.token &&
  (bill.name ?? "") === wish.name && (bill.message ?? "") === wish.message && bill.public === wish.public;

/** @param {Wish} wish */
async function openIntent(wish) {
  const due = payment?.stage === "due" && !payment.outdated && payment.bill;
  if (!due || !matches(due, wish)) {
    const { token, ...tip } = wish;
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
 * @returns {Promise<Bill | null>} null unless it is an intent of this creator's
 */
async function billOf(intentId) {
  if (intentId === config.intent?.intentId) return config.intent;
  for (;;) {
    const bill = await call("GET", `/pay/${intentId}/status`).catch((error) => error);
    if (!(bill instanceof ApiError)) return bill.checkoutUrl.includes(`/checkout/${config.creatorId}?`) ? bill : null;
    if (bill.status === 404) return null;
    await sleep(Math.max(bill.retryAfter, 2_000));
  }
}

/**
 * Goes back to the intent from before a reload. If nothing was sent, it only fills in the form.
 * @param {Note} note
 */
async function resume({ intentId, sending }) {
  const bill = await billOf(intentId);
  payment = bill && new Payment(bill, render, sending);
  if (!payment?.committed && (payment?.stage !== "due" || config.problem)) {
    payment?.stop();
    payment = config.intent && new Payment(config.intent, render);
    remember(null);
  }
  recalling = false;
  render();
}

setAccent(parameters.get("color") ?? "");
document.body.classList.toggle("framed", framed);
fill(byId("checkout"), top.element, top.banner, screen.element);
render();
if (note) void resume(note);
discoverPayers(render);
if (framed) {
  addEventListener("keydown", (event) => event.key === "Escape" && !event.isComposing && askToClose());
  reportHeight(byId("checkout"));
}
