// Claiming a handle, and then the link and the QR code that lead to its page.
import { h } from "../../shared/dom.js";
import { copyable } from "../parts/copy.js";
import { field, form, verbatim } from "../parts/form.js";
import { toast } from "../parts/toast.js";
import { api } from "../session.js";

/**
 * @typedef {object} PublicPage
 * @property {string} handle
 * @property {string} url
 * @property {string | null} bio
 * @property {number[]} presets
 * @property {{title: string, amount: number, raised: number} | null} goal
 * @property {string | null} thanks
 * @property {boolean} showSupporters
 */

/** @returns {Promise<{page: PublicPage | null, avatarUrl: string | null}>} */
export const loadPage = () => api("GET", "/creators/page");

/** @type {(value: string, hint: string) => HTMLElement} */
export const handleField = (value, hint) => field("Handle", { ...verbatim, name: "handle", value }, hint);

/** @param {(page: PublicPage) => unknown} claimed */
export const handleClaim = (claimed) => form({
  submit: "Claim handle", layout: "inline",
  async send({ handle }) {
    // The API replaces the whole page, and another tab may have made one meanwhile.
    const { page } = await api("PUT", "/creators/page", { ...(await loadPage()).page, handle });
    toast("Your page is up.");
    await claimed(page);
  },
}, handleField("", `Your page will be at ${location.host}/@handle. Use 3 to 30 letters, digits, _ or -.`));

/** @type {(page: PublicPage, ...links: HTMLElement[]) => HTMLElement} */
export function share({ handle, url }, ...links) {
  const code = `/@${handle}/qr.svg`;
  return h("div", { class: "share" },
    h("img", { src: code, alt: "QR code of your page's link", width: 148, height: 148 }),
    h("div", { class: "region" },
      copyable("link", url, { look: "primary" }).element,
      h("div", { class: "actions" },
        h("a", { class: "button compact", href: url, target: "_blank" }, "Open your page"),
        h("a", { class: "button compact", href: code, download: `${handle}-qr.svg` }, "Save QR code"),
        ...links)));
}
