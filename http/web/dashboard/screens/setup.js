// The "Get started" screen: a checklist that leads a new creator to a public page, and below it the tip button for
// a website.
import { icon } from "../../shared/components.js";
import { fill, h } from "../../shared/dom.js";
import { badge, card } from "../parts/blocks.js";
import { region } from "../parts/region.js";
import { followReadiness, refreshReadiness } from "../readiness.js";
import { freshUser } from "../session.js";
import { keyMaker } from "./keys.js";
import { listOrigins, originEditor } from "./origins.js";
import { preview } from "./preview.js";
import { handleClaim, loadPage, share } from "./share.js";
import { snippet } from "./snippet.js";
import { verifyButton } from "./verify.js";
import { walletEditor } from "./wallet.js";

/** @import { Problem } from "../readiness.js" */
/** @import { User } from "../session.js" */
/** @import { PublicPage } from "./share.js" */

export function setup() {
  refreshReadiness();
  return [region(() => Promise.all([freshUser(), loadPage(), listOrigins()]), ([user, { page }, origins]) => {
    const sample = preview(user.id);
    return [
      checklist(user, page, sample.reload),
      h("div", { class: "setup" },
        card({ title: "Have a website?", lead: "Optional. Allow your site, then paste the snippet where the tip button should be." },
          originEditor(origins), snippet(user.id, sample.show)),
        sample.element,
        card({ title: "Have a backend?", lead: "Optional. With an API key your server can open checkouts and read tips." }, keyMaker().element)),
    ];
  }).element];
}

/** @param {Problem[] | null} problems the warnings at the top of the page describe them */
function finishedText(problems) {
  if (!problems) return "Checking that you can be paid…";
  return problems.length ? "Your steps are done, but see the warning above" : "You are all set";
}

/** @type {(user: User, page: PublicPage | null, walletSaved: () => void) => HTMLElement} */
function checklist(user, page, walletSaved) {
  const done = [user.walletPublicKey, user.emailVerifiedAt, page].map(Boolean);
  const markers = done.map(() => h("span", { class: "marker" }));
  const bar = h("progress", { max: done.length, "aria-labelledby": "steps-done" });
  const tally = h("p", { id: "steps-done", role: "status" });
  const [emailStep, pageStep] = [h("div"), h("div")];
  /** @type {Problem[] | null} */
  let problems = null;

  function showProgress() {
    markers.forEach((marker, i) => {
      marker.classList.toggle("done", done[i]);
      fill(marker, done[i] ? icon("check") : `${i + 1}`, h("span", { class: "unseen" }, done[i] ? "Done" : "To do"));
    });
    bar.value = done.filter(Boolean).length;
    tally.textContent = done.every(Boolean) ? finishedText(problems) : `${bar.value} of ${done.length} done`;
  }

  function showSteps() {
    fill(emailStep, h("p", { class: "name" }, user.email, done[1] ? badge("Verified", "good") : verifyButton(user, () => advance(1), "button compact primary")));
    if (page) return fill(pageStep, share(page, h("a", { class: "button compact", href: "#/page" }, "Edit your page")));
    if (!done[1]) return fill(pageStep, h("p", { class: "muted small" }, "You can claim a handle once your email is verified."));
    fill(pageStep, handleClaim((claimed) => {
      page = claimed;
      advance(2);
    }));
  }

  /** @param {number} step */
  function markDone(step) {
    done[step] = true;
    showProgress();
  }

  /** @param {number} step */
  function advance(step) {
    markDone(step);
    showSteps();
    /** @type {HTMLElement | null} */ (pageStep.querySelector("input, button"))?.focus();
  }

  /** @type {(i: number, title: string, lead: string, content: HTMLElement) => HTMLElement} */
  const step = (i, title, lead, content) =>
    h("li", {}, markers[i], h("div", { class: "head" }, h("div", {}, h("h2", {}, title), h("p", { class: "muted" }, lead))), content);

  showSteps();
  followReadiness(tally, (now) => {
    problems = now;
    showProgress();
  });
  return h("div", { class: "card checklist" },
    h("div", { class: "tally" }, tally, bar),
    h("ol", {},
      step(0, "Add your wallet", "Tips go straight to it. Tip Stack never holds your money.", walletEditor(user, () => {
        markDone(0);
        walletSaved();
      })),
      step(1, "Verify your email", "A public page needs this, and so does the mail that tells you of a tip.", emailStep),
      step(2, "Share your page", "One link for your bio, your stream or a poster. It needs no website.", pageStep)));
}
