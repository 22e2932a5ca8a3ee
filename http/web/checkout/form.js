import { notice } from "../shared/components.js";
import { h } from "../shared/dom.js";
import { dollars, readDollars } from "../shared/money.js";
import { config } from "./config.js";
import { failureWords } from "./words.js";

/** @import { Bill } from "./config.js" */
/** @typedef {{amount: string, token: string, name: string, message: string, public: boolean}} TipChoice What the supporter entered in the form. */

const presets = config.presets.length ? [...new Set(config.presets)] : [2, 5, 10, 25];
const defaultAmount = presets.includes(5) ? 5 : presets[Math.floor((presets.length - 1) / 2)];
const maxDollars = 100_000;
const longestName = 50;
const longestMessage = 280;
const tokenNotes = { USDC: "Digital dollars", SOL: "At today’s price" };

/** @type {(name: string, value: string, checked: boolean) => HTMLInputElement} */
const radio = (name, value, checked) => h("input", { type: "radio", name, value, checked });

/**
 * The length in characters, as the service counts it. The maxlength attribute would count an emoji twice.
 * @param {{value: string}} field
 */
const length = (field) => [...field.value.trim()].length;

/** How many amounts fit side by side in the narrowest checkout. */
function columns() {
  const widest = Math.max(...presets.map((preset) => dollars(preset).length));
  const most = widest > 7 ? 2 : widest > 4 ? 3 : 4;
  return Math.ceil(presets.length / Math.ceil(presets.length / most));
}

/**
 * The form in which the supporter chooses the amount, the token, a name and a message.
 * @param {Bill | null} earlier an earlier intent, whose amount, token and message fill in the form
 * @param {Pick<Bill, "name" | "public"> | null} supporter fills in the name and the consent
 * @param {(choice: TipChoice) => Promise<void>} submit
 */
export function tipForm(earlier, supporter, submit) {
  const start = earlier?.amountUsdc ?? defaultAmount;
  const amounts = presets.map((preset) => radio("amount", String(preset), preset === start));
  const custom = h("input", {
    class: "input", inputmode: "decimal", autocomplete: "off", placeholder: "Other amount", "aria-label": "Other amount, in US dollars",
    value: presets.includes(start) ? "" : dollars(start).replace(/[$,]/g, ""),
  });
  const choices = h("div", { class: "choices amounts" }, ...amounts.map((input) => h("label", { class: "choice" }, input, dollars(Number(input.value)))));
  choices.style.setProperty("--columns", String(columns()));
  const name = h("input", { class: "input", id: "name", dir: "auto", autocomplete: "nickname", placeholder: "Who it is from", value: supporter?.name ?? "" });
  const consent = h("input", { type: "checkbox", checked: supporter?.public ?? true, "aria-describedby": "audience" });
  const audience = h("p", { class: "muted small", id: "audience" });
  const message = h("textarea", { class: "input", id: "message", rows: 2, dir: "auto", placeholder: "Say something nice", "aria-describedby": "counter" }, earlier?.message);
  const counter = h("span", { class: "counter muted small", id: "counter" });
  const failure = notice();
  const next = h("button", { class: "button primary" });
  const form = h("form", { class: "stack", tabindex: -1, "aria-label": "Your tip", novalidate: true, oninput: edited, onsubmit },
    h("fieldset", {},
      h("legend", { class: "label" }, "Amount"),
      h("div", { class: "stack" },
        choices,
        h("span", { class: "custom" }, custom))),
    h("fieldset", {},
      h("legend", { class: "label" }, "Pay in"),
      h("div", { class: "choices" }, ...Object.entries(tokenNotes).map(([symbol, note]) =>
        h("label", { class: "choice" }, radio("token", symbol, symbol === (earlier?.tokenSymbol ?? "USDC")), symbol, h("span", { class: "muted small" }, note))))),
    h("div", { class: "stack" }, h("label", { class: "label", for: "name" }, "Your name ", h("span", { class: "muted" }, "(optional)")), name),
    h("div", { class: "stack" },
      h("div", { class: "spread" }, h("label", { class: "label", for: "message" }, "Message ", h("span", { class: "muted" }, "(optional)")), counter),
      message),
    config.showsSupporters && h("div", { class: "consent" }, h("label", {}, consent, "Show my name and message publicly"), audience),
    failure.element,
    next,
    h("p", { class: "assurance muted small" }, "Goes straight to their wallet, on Solana."));

  const amount = () => amounts.find((input) => input.checked)?.value ?? readDollars(custom.value);

  /** @param {Event} [event] */
  function edited(event) {
    if (event?.target === custom) for (const input of amounts) input.checked = false;
    else if (amounts.some((input) => input.checked)) custom.value = "";
    custom.ariaInvalid = name.ariaInvalid = message.ariaInvalid = null;
    failure.show(null);
    counter.textContent = `${length(message)}/${longestMessage}`;
    counter.classList.toggle("over", length(message) > longestMessage);
    audience.textContent = consent.checked
      ? "Anyone can see them, with the amount, on the creator’s page or live stream."
      : "Only the creator will see them. Others may see the amount, from “Someone”.";
    const chosen = Number(amount());
    next.textContent = chosen && chosen <= maxDollars ? `Continue with ${dollars(chosen)}` : "Continue";
  }

  /** @type {(field: HTMLElement, title: string, detail: string) => void} */
  function showMistake(field, title, detail) {
    field.ariaInvalid = "true";
    field.focus();
    failure.show({ title, detail });
  }

  /** @param {Event} event */
  async function onsubmit(event) {
    event.preventDefault();
    if (next.ariaDisabled) return;
    const chosen = amount();
    if (!chosen) return showMistake(custom, "Enter an amount", "Write it in dollars, like 3 or 7.50.");
    if (Number(chosen) > maxDollars) return showMistake(custom, "That is too much", `A tip can be up to ${dollars(maxDollars)}.`);
    if (length(name) > longestName) return showMistake(name, "The name is too long", `It can have ${longestName} characters.`);
    if (length(message) > longestMessage) return showMistake(message, "The message is too long", `It can have ${longestMessage} characters.`);
    next.ariaDisabled = "true";
    try {
      await submit({
        amount: chosen,
        token: String(new FormData(form).get("token")),
        name: name.value.trim(),
        message: message.value.trim(),
        public: config.showsSupporters && consent.checked,
      });
    } catch (error) {
      failure.show(failureWords(error));
    }
    next.ariaDisabled = null;
  }

  edited();
  return { element: form };
}
