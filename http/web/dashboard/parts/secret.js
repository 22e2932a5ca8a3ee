import { button } from "../../shared/components.js";
import { h } from "../../shared/dom.js";
import { copyable } from "./copy.js";

/**
 * Shows a secret that the service will not give again.
 * @param {string} noun what the secret is
 * @param {string} secret
 * @param {string} advice
 * @param {() => void} saved called when the user has saved the secret, to hide it
 */
export const shownOnce = (noun, secret, advice, saved) =>
  h("div", { class: "callout secret", role: "group", tabindex: -1, "aria-label": `Your new ${noun}` },
    h("p", {}, h("strong", {}, `Copy your ${noun} now. `), `It is shown only once. ${advice}`),
    copyable(noun, secret, { look: "primary" }).element,
    button("I have saved it", saved, "link"));
