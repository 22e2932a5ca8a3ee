import { h } from "../../shared/dom.js";
import { failureNotice } from "./failure.js";

/** @import { Child } from "../../shared/dom.js" */
/** @typedef {Record<string, string>} Values what was typed, by the inputs' names */

let fieldsMade = 0;

/** For addresses and the like, which a keyboard must not improve. */
export const verbatim = { autocomplete: "off", autocapitalize: "none", autocorrect: "off", spellcheck: "false" };

/**
 * @param {string} label
 * @param {Parameters<typeof h>[1]} attributes of the input
 * @param {string} [hint]
 */
export function field(label, attributes, hint) {
  const id = `field-${++fieldsMade}`;
  return h("div", { class: "field" },
    h("label", { class: "label", for: id }, label),
    h("input", { class: "input", id, required: true, "aria-describedby": hint ? `${id}-hint` : null, ...attributes }),
    hint && h("p", { class: "muted small", id: `${id}-hint` }, hint));
}

export const newPasswordField = (label = "New password") =>
  field(label, { name: "password", type: "password", autocomplete: "new-password", minlength: 8 }, "At least 8 characters.");

/**
 * One of a few values.
 * @param {string} legend
 * @param {Record<string, string>} labels by value
 * @param {string} chosen
 * @param {(value: string) => void} choose
 */
export const segments = (legend, labels, chosen, choose) =>
  h("div", { class: "segments", role: "radiogroup", "aria-label": legend }, ...Object.entries(labels).map(([value, label]) =>
    h("label", {}, h("input", { type: "radio", name: legend, checked: value === chosen, onchange: () => choose(value) }), label)));

/**
 * A form that is sent once at a time, and shows why it was refused.
 * @param {object} options
 * @param {string} options.submit the button's label
 * @param {(values: Values, form: HTMLFormElement) => unknown} options.send
 * @param {string} [options.look] the button's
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
  const inputs = () => [...element.querySelectorAll("input")];

  function unmark() {
    for (const input of inputs()) input.ariaInvalid = null;
  }

  /** @param {HTMLInputElement | undefined} input */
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
      await send(Object.fromEntries(inputs().map((input) => [input.name, input.value])), element);
    } catch (error) {
      const { field } = failure.explain(error);
      mark(inputs().find((input) => input.name === field));
    } finally {
      sender.ariaDisabled = null;
    }
  }
  return element;
}
