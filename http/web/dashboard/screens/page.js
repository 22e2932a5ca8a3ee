// The settings of the creator's public page.
import { h } from "../../shared/dom.js";
import { action } from "../parts/action.js";
import { card, empty, row, rows } from "../parts/blocks.js";
import { ask } from "../parts/dialog.js";
import { checkbox, dollarsIn, field, form, money, textField } from "../parts/form.js";
import { usd } from "../parts/format.js";
import { region } from "../parts/region.js";
import { toast } from "../parts/toast.js";
import { api, freshUser } from "../session.js";
import { pictureEditor } from "./picture.js";
import { handleClaim, handleField, loadPage, share } from "./share.js";
import { verifyButton } from "./verify.js";

/** @import { Values } from "../parts/form.js" */
/** @import { PublicPage } from "./share.js" */

const presetNames = Array.from({ length: 6 }, (_, i) => `preset${i}`);

/** @type {(page: PublicPage, saved: () => unknown) => HTMLElement} */
function details(page, saved) {
  /** @param {Values} values */
  async function send(values) {
    const { handle, bio, thanks, goalTitle, goalAmount, showSupporters } = values;
    const presets = presetNames.filter((name) => values[name].trim()).map((name) => dollarsIn(values, name));
    const goal = (goalTitle + goalAmount).trim() ? { title: goalTitle, amount: dollarsIn(values, "goalAmount") } : null;
    await api("PUT", "/creators/page", { handle, bio, thanks, presets, goal, showSupporters: Boolean(showSupporters) });
    toast("Your page is saved.");
    await saved();
  }

  const optional = { required: false, autocomplete: "off" };
  return form({ submit: "Save page", send },
    handleField(page.handle, "If you change it, the links and QR codes that you have shared stop working."),
    textField("Bio", { name: "bio", rows: 4 }, page.bio, "Up to 500 characters."),
    h("fieldset", { class: "field" },
      h("legend", { class: "label" }, "Amounts, in dollars"),
      h("div", { class: "presets" }, ...presetNames.map((name, i) =>
        h("input", { ...money, class: "input", name, value: page.presets[i] ?? "", "aria-label": `Amount ${i + 1}` }))),
      h("p", { class: "muted small" }, "Supporters pick one, or type their own. Leave all empty for the usual ones.")),
    h("div", { class: "pairs" },
      field("Goal", { ...optional, name: "goalTitle", value: page.goal?.title ?? "", placeholder: "A new microphone" }, "Optional. A new title starts the count again."),
      field("Goal in dollars", { ...money, name: "goalAmount", value: page.goal?.amount ?? "" }, page.goal ? `${usd(page.goal.raised)} raised so far.` : undefined)),
    textField("Thank-you message", { name: "thanks", rows: 2 }, page.thanks, "Shown once a tip is paid. Up to 280 characters."),
    checkbox("Show recent supporters", { name: "showSupporters", checked: page.showSupporters },
      "Only those who agree are named. You can hide any of them under Earnings."));
}

/** @type {(page: PublicPage, done: () => unknown) => Promise<void>} */
async function takeDown({ handle }, done) {
  const gone = await ask({
    title: "Take your page down?", submit: "Take it down", send: () => api("DELETE", "/creators/page"),
    detail: `Its link stops working, and your bio, amounts, goal and thank-you message are erased. @${handle} is kept for you for 90 days.`,
  });
  if (!gone) return;
  toast("Your page is down.");
  await done();
}

export function publicPage() {
  /** @type {ReturnType<typeof region>} */
  const screen = region(() => Promise.all([freshUser(), loadPage()]), ([user, { page, avatarUrl }]) => {
    if (!page && !user.emailVerifiedAt) {
      return h("div", { class: "card" }, empty("heart", "Verify your email first", "Then you can claim a handle and share your page.", verifyButton(user, screen.reload, "button primary")));
    }
    const picture = card({ title: "Picture", lead: "A PNG, JPEG or WebP of up to 8 MB. A square one fits best." }, pictureEditor(user.name, avatarUrl));
    if (!page) return [card({ title: "Claim your page", lead: "It needs no website of your own." }, handleClaim(screen.reload)), picture];
    return [
      card({ title: "Share it", lead: "Put the link in your bio, or show the code on a stream or a poster." }, share(page)),
      picture,
      card({ title: "What it says", lead: "Your name comes from your profile." }, details(page, screen.reload)),
      card({ title: "No longer need it?" }, rows([row({
        title: ["Take the page down"], notes: ["Your tips stay, and the buttons on your sites keep working."],
        end: action("Take down…", () => takeDown(page, screen.reload), { look: "button compact risky" }),
      })])),
    ];
  });
  return [screen.element];
}
