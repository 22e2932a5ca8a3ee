// Decides which screen the checkout shows.
import { setAccent } from "../shared/accent.js";
import { call } from "../shared/api.js";
import { byId, fill, h } from "../shared/dom.js";
import { config, parameters } from "./config.js";
import { tipForm } from "./form.js";
import { header } from "./header.js";
import { paymentMethods } from "./methods.js";
import { confirming, expired, problem, receipt } from "./outcomes.js";
import { askToClose, framed, reportHeight, reportSuccess } from "./parent.js";
import { Payment } from "./payment.js";
import { discoverWallets } from "../shared/wallets.js";
import { refusalWords } from "./words.js";

/** @import { Wish } from "./form.js" */
/** @typedef {{element: HTMLElement, refresh?: () => void}} Screen */

let payment = config.intent && new Payment(config.intent, render);
// The payment is still watched while the form is open, since a phone may be paying it.
let choosing = !payment && !config.problem;
// A receipt that is opened again is no new success.
let reported = payment?.stage === "confirmed" ? payment : null;
/** @type {Screen} */
let screen = { element: h("div") };
let screenName = "";

/** @returns {[name: string, build: () => Screen]} */
function wanted() {
  const p = payment;
  if (p?.stage === "confirmed") return ["receipt", () => receipt(p.bill, startAfresh)];
  if (p?.stage === "sent" || p?.stage === "processing") return ["confirming", () => confirming(p)];
  if (choosing) return ["form", () => tipForm(p?.bill ?? null, openIntent)];
  if (p?.stage === "expired") return ["expired", () => expired(p.bill, chooseAgain)];
  if (p) return ["methods", () => paymentMethods(p, chooseAgain)];
  const { error = "", message } = config.problem ?? {};
  return ["problem", () => problem(refusalWords(error, message), error === "Intent not found" ? startAfresh : null)];
}

function render() {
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
  payment = null;
  chooseAgain();
}

/** @param {Wish} wish */
async function openIntent({ amount, token, message }) {
  const due = payment?.stage === "due" && !payment.outdated && payment.bill;
  if (!due || due.amountUsdc !== Number(amount) || due.tokenSymbol !== token || (due.message ?? "") !== message) {
    const bill = await call("POST", `/checkout/${config.creatorId}/intents`, { amount, inputTokenMint: config.mints[token], message });
    if (screenName !== "form") return; // the earlier intent was paid meanwhile
    payment?.stop();
    payment = new Payment(bill, render);
  }
  choosing = false;
  render();
}

setAccent(parameters.get("color") ?? "");
document.body.classList.toggle("framed", framed);
fill(byId("checkout"), header(), screen.element);
render();
discoverWallets(render);
if (framed) {
  addEventListener("keydown", (event) => event.key === "Escape" && !event.isComposing && askToClose());
  reportHeight(byId("checkout"));
}
