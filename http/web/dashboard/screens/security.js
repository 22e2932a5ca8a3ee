import { h } from "../../shared/dom.js";
import { action } from "../parts/action.js";
import { badge, card, row, rows } from "../parts/blocks.js";
import { ask } from "../parts/dialog.js";
import { device, when } from "../parts/format.js";
import { region } from "../parts/region.js";
import { toast } from "../parts/toast.js";
import { api, freshUser, listSessions } from "../session.js";
import { deleteAccount } from "./deletion.js";
import { emailCard } from "./email.js";
import { factorCards } from "./factors.js";
import { passwordCard } from "./password.js";
import { loadFactors } from "./protection.js";

/** @import { Session } from "../session.js" */

/** @type {(session: Session, ended: () => unknown) => HTMLElement} */
function sessionRow({ id, current, byCode, createdAt, ip, userAgent }, ended) {
  const name = device(userAgent);
  async function end() {
    const send = () => api("DELETE", `/auth/sessions/${id}`);
    if (!(await ask({ title: "End this session?", detail: `${name} will be signed out at once.`, submit: "End session", send }))) return;
    toast("The session has ended.");
    await ended();
  }
  return row({
    title: [h("bdi", {}, name), current && badge("This device", "accent")],
    notes: [h("span", {}, byCode ? "Signed in by code " : "Signed in ", when(createdAt)), ip],
    end: !current && action("End", end, { subject: `the session of ${name}` }),
  });
}

export function security() {
  /** @type {ReturnType<typeof region>} */
  const access = region(() => Promise.all([freshUser(), loadFactors(), listSessions()]), ([user, factors, { sessions, hasPassword }]) => [
    ...factorCards(user, factors, access.reload),
    passwordCard(user, hasPassword, access.reload),
    emailCard(user, access.reload),
    card({ title: "Sessions", lead: "Each lasts 7 days. End any that you do not know." }, rows(sessions.map((one) => sessionRow(one, access.reload)))),
    card({ title: "Ownership" }, rows([
      row({
        title: ["Reclaim this account"], notes: ["If somebody else registered your email, take away all their access."],
        end: h("a", { class: "button compact", href: "#/reclaim" }, "Reclaim…"),
      }),
      row({
        title: ["Delete this account"], notes: ["Erases everything here. The money in your wallet stays yours."],
        end: action("Delete…", () => deleteAccount(user), { look: "button compact risky" }),
      }),
    ])),
  ]);
  return [access.element];
}
