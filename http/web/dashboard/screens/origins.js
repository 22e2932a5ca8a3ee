import { fill, h } from "../../shared/dom.js";
import { action } from "../parts/action.js";
import { card, empty, row, rows } from "../parts/blocks.js";
import { ask } from "../parts/dialog.js";
import { field, form, verbatim } from "../parts/form.js";
import { region } from "../parts/region.js";
import { toast } from "../parts/toast.js";
import { api } from "../session.js";

/** @returns {Promise<string[]>} */
export const listOrigins = async () => (await api("GET", "/creators/origins")).origins;

/**
 * The allowed origins, and the form that adds one.
 * @param {string[]} origins
 * @param {(origins: string[]) => void} [changed]
 */
export function originEditor(origins, changed) {
  const list = h("div", { tabindex: -1 });

  /**
   * The API replaces the whole list, so an edit starts from the stored one, not from the one shown.
   * @param {(stored: string[]) => string[]} edit
   */
  async function save(edit) {
    ({ origins } = await api("PUT", "/creators/origins", { origins: edit(await listOrigins()) }));
    draw();
    changed?.(origins);
  }

  /** @param {string} origin */
  async function remove(origin) {
    const send = () => save((stored) => stored.filter((other) => other !== origin));
    if (!(await ask({ title: "Remove this origin?", detail: `Your checkout will stop opening on ${origin}.`, submit: "Remove origin", send }))) return;
    toast("The origin is removed.");
    (origins.length ? list : adder.querySelector("input"))?.focus();
  }

  function draw() {
    list.hidden = origins.length === 0;
    fill(list, rows(origins.map((origin) => row({ title: [origin], end: action("Remove", () => remove(origin), { subject: origin }) }))));
  }

  const adder = form({
    submit: "Allow site", layout: "inline",
    async send({ origin }, element) {
      await save((stored) => [...stored, origin.trim()]);
      element.reset();
      toast("The site is allowed.");
    },
  }, field("Site address", { ...verbatim, name: "origin", inputmode: "url", placeholder: "https://example.com" }, "*.example.com covers subdomains such as www."));

  draw();
  return h("div", { class: "region" }, adder, list);
}

export const origins = () => [
  card({ title: "Allowed origins", lead: "Scheme, host and port must all match. Up to 100." }, region(listOrigins, (allowed) => {
    const none = empty("globe", "No sites yet", "Until you add one, your checkout opens only on localhost and on your own page.");
    none.hidden = allowed.length > 0;
    return [originEditor(allowed, (now) => (none.hidden = now.length > 0)), none];
  }).element),
];
