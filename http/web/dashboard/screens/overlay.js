// The settings of the stream overlay.
import { fill, h } from "../../shared/dom.js";
import { action } from "../parts/action.js";
import { badge, card, row, rows } from "../parts/blocks.js";
import { ask } from "../parts/dialog.js";
import { dollarsIn, field, form, money, textField, verbatim } from "../parts/form.js";
import { region } from "../parts/region.js";
import { shownOnce } from "../parts/secret.js";
import { toast } from "../parts/toast.js";
import { api } from "../session.js";

/** @import { Values } from "../parts/form.js" */
/** @typedef {{enabled: boolean, minAmount: number, hiddenWords: string[]}} Overlay */

/** @returns {Promise<Overlay>} */
export const loadOverlay = async () => (await api("GET", "/creators/overlay")).overlay;

/** @param {boolean} enabled */
function urlSettings(enabled) {
  const element = h("div");

  /** @type {(content: HTMLElement, focus?: HTMLElement | null) => void} */
  function show(content, focus = content.querySelector("button")) {
    fill(element, content);
    focus?.focus();
  }

  /** @param {string} url */
  function reveal(url) {
    const secret = shownOnce("URL", url, "Add it in OBS as a browser source. Keep it off your stream: whoever has it sees your alerts.", () => show(on()));
    show(secret, secret);
  }

  /** @returns {Promise<string>} */
  const create = async () => (await api("POST", "/creators/overlay")).url;

  async function replace() {
    let url = "";
    const send = async () => (url = await create());
    if (await ask({ title: "Replace the overlay's URL?", detail: "The one in OBS stops working at once.", submit: "Replace URL", send })) reveal(url);
  }

  async function end() {
    const send = () => api("DELETE", "/creators/overlay");
    if (!(await ask({ title: "Turn the overlay off?", detail: "Its URL stops working at once, and for good.", submit: "Turn off", send }))) return;
    toast("The overlay is off.");
    show(off());
  }

  const off = () => rows([row({
    title: ["Overlay URL", badge("Off")], notes: ["Once it is on, supporters are asked whether their name and message may be shown."],
    end: action("Create URL", async () => reveal(await create()), { look: "button compact primary" }),
  })]);
  const on = () => rows([row({
    title: ["Overlay URL", badge("On", "good")], notes: ["If you have lost it, or shown it by mistake, replace it."],
    end: h("div", { class: "actions" }, action("Replace URL", replace), action("Turn off", end, { look: "button compact risky" })),
  })]);

  fill(element, enabled ? on() : off());
  return element;
}

/** @param {Overlay} overlay */
function filters({ minAmount, hiddenWords }) {
  /** @param {Values} values */
  async function send(values) {
    await api("PUT", "/creators/overlay", {
      minAmount: /^[\s$0.,]*$/.test(values.minAmount) ? 0 : dollarsIn(values, "minAmount"),
      hiddenWords: values.hiddenWords.split(/[,\n]/).map((word) => word.trim()).filter(Boolean),
    });
    toast("The overlay's settings are saved.");
  }
  return form({ submit: "Save overlay", look: "", send },
    h("div", { class: "pairs uneven" },
      field("Least amount", { ...money, name: "minAmount", value: minAmount || "", placeholder: "0" }, "In dollars. A smaller tip shows no alert."),
      textField("Words to hide", { ...verbatim, name: "hiddenWords", rows: 2 }, hiddenWords.join(", "),
        "Up to 100, with commas between them. They become stars in the overlay and on your page.")));
}

export const overlayCard = () =>
  card({ title: "Stream overlay", lead: "Shows each tip, and your goal, on your live stream." },
    region(loadOverlay, (overlay) => [urlSettings(overlay.enabled), filters(overlay)]).element);
