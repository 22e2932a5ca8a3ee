// The checklist that takes a new creator to a working button.
import { icon } from "../../shared/components.js";
import { fill, h } from "../../shared/dom.js";
import { card } from "../parts/blocks.js";
import { region } from "../parts/region.js";
import { recall, remember } from "../preferences.js";
import { followReadiness, refreshReadiness } from "../readiness.js";
import { freshUser } from "../session.js";
import { keyMaker } from "./keys.js";
import { listOrigins, originEditor } from "./origins.js";
import { preview } from "./preview.js";
import { snippet } from "./snippet.js";
import { walletEditor } from "./wallet.js";

/** @import { Problem } from "../readiness.js" */
/** @import { User } from "../session.js" */

export function setup() {
  refreshReadiness();
  return [region(() => Promise.all([freshUser(), listOrigins()]), checklist).element];
}

/** @param {Problem[] | null} problems the page's head names them */
function verdict(problems) {
  if (!problems) return "Checking that you can be paid…";
  return problems.length ? "Your steps are done, but see the warning above" : "You are all set";
}

/** @param {[User, string[]]} loaded */
function checklist([user, origins]) {
  const done = [Boolean(user.walletPublicKey), origins.length > 0, recall("snippet-copied-by") === user.id];
  const markers = done.map(() => h("span", { class: "marker" }));
  const bar = h("progress", { max: done.length, "aria-labelledby": "steps-done" });
  const tally = h("p", { id: "steps-done", role: "status" });
  const sample = preview(user.id);
  /** @type {Problem[] | null} */
  let problems = null;

  function showProgress() {
    markers.forEach((marker, i) => {
      marker.classList.toggle("done", done[i]);
      fill(marker, done[i] ? icon("check") : `${i + 1}`, h("span", { class: "unseen" }, done[i] ? "Done" : "To do"));
    });
    bar.value = done.filter(Boolean).length;
    tally.textContent = done.every(Boolean) ? verdict(problems) : `${bar.value} of ${done.length} done`;
  }

  /** @type {(step: number, state: boolean) => void} */
  function tick(step, state) {
    done[step] = state;
    showProgress();
  }

  /** @type {(i: number, title: string, lead: string, content: HTMLElement) => HTMLElement} */
  const step = (i, title, lead, content) =>
    h("li", {}, markers[i], h("div", { class: "head" }, h("div", {}, h("h2", {}, title), h("p", { class: "muted" }, lead))), content);

  followReadiness(tally, (now) => {
    problems = now;
    showProgress();
  });
  return h("div", { class: "setup" },
    h("div", { class: "card checklist" },
      h("div", { class: "tally" }, tally, bar),
      h("ol", {},
        step(0, "Add your wallet", "Tips go straight to it. Tip Stack never holds your money.", walletEditor(user, () => {
          tick(0, true);
          sample.reload();
        })),
        step(1, "Allow your site", "The checkout opens only on sites that you name, and on localhost.",
          originEditor(origins, (now) => tick(1, now.length > 0))),
        step(2, "Copy your snippet", "Paste it into your page where the button should be.", snippet(user.id, sample.show, () => {
          remember("snippet-copied-by", user.id);
          tick(2, true);
        })))),
    sample.element,
    card({ title: "Have a backend?", lead: "Optional. With an API key your server can open checkouts and read tips." }, keyMaker().element));
}
