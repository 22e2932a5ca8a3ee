import { h } from "../../shared/dom.js";
import { readDollars } from "../../shared/money.js";
import { failureNotice } from "./failure.js";
import { Mistake } from "./words.js";

/** @import { Child } from "../../shared/dom.js" */
/** @typedef {Record<string, string>} Values what was typed, by the inputs' names */
/** @typedef {Parameters<typeof h>[1]} Attributes */
/** @typedef {HTMLInputElement | HTMLTextAreaElement} Input */

let fieldsMade = 0;

/** Attributes for addresses and similar text, which a keyboard must not autocorrect. */
export const verbatim = { autocomplete: "off", autocapitalize: "none", autocorrect: "off", spellcheck: "false" };

/** Attributes for an optional amount. Read the amount with `dollarsIn`. */
export const money = { required: false, autocomplete: "off", inputmode: "decimal" };

/** @type {(values: Values, name: string) => string} */
export function dollarsIn(values, name) {
  const amount = readDollars(values[name]);
  if (!amount) throw new Mistake({ title: "Enter an amount", detail: "Write it in dollars, like 1000 or 7.50.", field: name });
  return amount;
}

/** @type {(label: string, control: HTMLElement, hint?: string) => HTMLElement} */
function labelled(label, control, hint) {
  const id = (control.id = `field-${++fieldsMade}`);
  if (hint) control.setAttribute("aria-describedby", `${id}-hint`);
  return h("div", { class: "field" }, h("label", { class: "label", for: id }, label), control, hint && h("p", { class: "muted small", id: `${id}-hint` }, hint));
}

/** @type {(label: string, attributes: Attributes, hint?: string) => HTMLElement} */
export const field = (label, attributes, hint) => labelled(label, h("input", { class: "input", required: true, ...attributes }), hint);

/** @type {(label: string, attributes: Attributes, text: string | null, hint?: string) => HTMLElement} */
export const textField = (label, attributes, text, hint) => labelled(label, h("textarea", { class: "input", dir: "auto", ...attributes }, text), hint);

/**
 * The form's values include a checkbox only while it is checked.
 * @type {typeof field}
 */
export const checkbox = (label, attributes, hint) => labelled(label, h("input", { type: "checkbox", ...attributes }), hint);

export const newPasswordField = (label = "New password") =>
  field(label, { name: "password", type: "password", autocomplete: "new-password", minlength: 8 }, "At least 8 characters, and not a common password.");

/**
 * A row of radio buttons, for choosing one of a few values.
 * @param {string} legend
 * @param {Record<string, string>} labels by value
 * @param {string} chosen
 * @param {(value: string) => void} choose
 */
export const segments = (legend, labels, chosen, choose) =>
  h("div", { class: "segments", role: "radiogroup", "aria-label": legend }, ...Object.entries(labels).map(([value, label]) =>
    h("label", {}, h("input", { type: "radio", name: legend, checked: value === chosen, onchange: () => choose(value) }), label)));

/**
 * A form that ignores a second submit while the first is running, and shows why a submit failed.
 * @param {object} options
 * @param {string} options.submit the button's label
 * @param {(values: Values, form: HTMLFormElement) => unknown} options.send
 * @param {string} [options.look] the button's CSS classes
 * @param {"inline" | "wide"} [options.layout] the button beside the only field, or as wide as the form
 * @param {Child} [options.other] goes beside the button
 * @param {...Child} fields
 */
export function form({ submit, send, look = "primary", layout, other }, ...fields) {
  const failure = failureNotice();
  const sender = h("button", { class: `button ${look}` }, submit);
  /** @type {HTMLFormElement} */
  const element = h("form", { class: `form ${layout ?? ""}`, novalidate: true, onsubmit, oninput: unmark },
    ...fields, failure.element, h("div", { class: "actions" }, sender, other));
  const inputs = () => /** @type {Input[]} */ ([...element.querySelectorAll("input, textarea")]);

  function unmark() {
    for (const input of inputs()) input.ariaInvalid = null;
  }

  /** @param {Input | undefined} input */
  function mark(input) {
    input?.setAttribute("aria-invalid", "true");
    input?.focus();
    input?.select();
  }

  /** @param {Event} event */
  async function onsubmit(event) {
    event.preventDefault();
    if (sender.ariaDisabled) return;
    const invalid = inputs().find((input) => !input.validity.valid);
    failure.show(invalid ? { title: invalid.labels?.[0].textContent ?? "", detail: invalid.validationMessage } : null);
    if (invalid) return mark(invalid);
    sender.ariaDisabled = "true";
    try {
      await send(/** @type {Values} */ (Object.fromEntries(new FormData(element))), element);
    } catch (error) {
      const { field } = failure.explain(error);
      mark(inputs().find((input) => input.name === field));
    } finally {
      sender.ariaDisabled = null;
    }
  }
  return element;
}
