// Whether the creator can be paid now, and if not, why. The dashboard polls this while it is open.
import { api, session } from "./session.js";

/** @typedef {{code: string, message: string}} Problem */
/** @typedef {{wallet: string, tokenSymbol: string, since: string}} Unexplained A balance that changed, with no transaction to show why. */
/** @typedef {(problems: Problem[] | null, unexplained: Unexplained[]) => void} Listener */

const checkEvery = { ready: 60_000, otherwise: 10_000 };

/** @type {Problem} */
const unchecked = { code: "unchecked", message: "The service did not say whether you can be paid." };

/** @type {Problem[] | null} null while there is no answer about this creator and this wallet */
let problems = null;
/** @type {Unexplained[]} */
let unexplained = [];
let checkedFor = "";
let latest = 0;
let timer = 0;
/** @type {Map<Element, Listener>} */
const listeners = new Map();

/** @param {Problem[] | null} now */
function publish(now, unexplainedNow = unexplained) {
  if (JSON.stringify([now, unexplainedNow]) === JSON.stringify([problems, unexplained])) return;
  [problems, unexplained] = [now, unexplainedNow];
  for (const draw of listeners.values()) draw(problems, unexplained);
}

/**
 * Calls `draw` now, and at every change for as long as the element is on the page.
 * @param {Element} element
 * @param {Listener} draw
 */
export function followReadiness(element, draw) {
  listeners.set(element, draw);
  draw(problems, unexplained);
}

export async function checkReadiness() {
  const thisCheck = ++latest;
  clearTimeout(timer);
  if (!session.user) return;
  /** @type {{problems: Problem[], unexplained?: Unexplained[]}} */
  const found = await api("GET", "/creators/payments").catch(() => ({ problems: [unchecked] }));
  if (thisCheck !== latest) return;
  for (const element of listeners.keys()) {
    if (!element.isConnected) listeners.delete(element);
  }
  publish(found.problems, found.unexplained);
  timer = setTimeout(checkIfVisible, found.problems.length ? checkEvery.otherwise : checkEvery.ready);
}

/**
 * Checks again, and forgets an earlier "ready" meanwhile. It is for a page that tells the creator that payments
 * work.
 */
export function refreshReadiness() {
  if (!problems) return; // a check is already running
  if (!problems.length) publish(null);
  checkReadiness();
}

/** Forgets the result and checks again, if the creator or the wallet has changed. */
export function resetReadinessIfUserChanged() {
  const now = `${session.user?.id} ${session.user?.walletPublicKey}`;
  if (now === checkedFor) return;
  checkedFor = now;
  publish(null, []);
  checkReadiness();
}

const checkIfVisible = () => document.hidden || checkReadiness();
document.addEventListener("visibilitychange", checkIfVisible);
