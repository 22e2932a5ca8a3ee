// Whether the creator can be paid now, and if not, why. It is asked again while the dashboard is open.
import { api, session } from "./session.js";

/** @typedef {{code: string, message: string}} Problem */

const checkEvery = { ready: 60_000, otherwise: 10_000 };

/** @type {Problem} */
const unchecked = { code: "unchecked", message: "The service did not say whether you can be paid." };

/** @type {Problem[] | null} null while there is no answer about this creator and this wallet */
let problems = null;
let subject = "";
let latest = 0;
let timer = 0;
/** @type {Map<Element, (problems: Problem[] | null) => void>} */
const followers = new Map();

/** @param {Problem[] | null} now */
function publish(now) {
  if (JSON.stringify(now) === JSON.stringify(problems)) return;
  problems = now;
  for (const draw of followers.values()) draw(problems);
}

/**
 * Calls `draw` now, and at every change for as long as the element is on the page.
 * @param {Element} element
 * @param {(problems: Problem[] | null) => void} draw
 */
export function followReadiness(element, draw) {
  followers.set(element, draw);
  draw(problems);
}

export async function checkReadiness() {
  const mine = ++latest;
  clearTimeout(timer);
  if (!session.user) return;
  /** @type {Problem[]} */
  const found = await api("GET", "/creators/payments").then((reply) => reply.problems, () => [unchecked]);
  if (mine !== latest) return;
  for (const element of followers.keys()) {
    if (!element.isConnected) followers.delete(element);
  }
  publish(found);
  timer = setTimeout(checkIfVisible, found.length ? checkEvery.otherwise : checkEvery.ready);
}

/** For a page that will promise that payments work: an older "yes" no longer counts. */
export function refreshReadiness() {
  if (!problems) return; // the answer is on its way
  if (!problems.length) publish(null);
  checkReadiness();
}

/** Starts afresh if the creator or the wallet is another one. */
export function readinessFollowsUser() {
  const now = `${session.user?.id} ${session.user?.walletPublicKey}`;
  if (now === subject) return;
  subject = now;
  publish(null);
  checkReadiness();
}

const checkIfVisible = () => document.hidden || checkReadiness();
document.addEventListener("visibilitychange", checkIfVisible);
