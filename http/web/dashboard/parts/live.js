// Keeps a screen up to date with the creator's tips.
import { h, setText } from "../../shared/dom.js";
import { followStream } from "../../shared/stream.js";
import { sleep } from "../../shared/time.js";
import { freshUser } from "../session.js";
import { usd } from "./format.js";
import { toast } from "./toast.js";
import { ignoreRefusal } from "./words.js";

const pause = { afterRefresh: 1_000, afterFailure: 3_000 };

/**
 * Calls `refresh` after each tip or receipt, and after every reconnection. A burst of tips shares one call.
 * @param {() => Promise<unknown>} refresh is called again if it fails
 * @param {AbortSignal} left
 * @returns {HTMLElement} a badge that says whether the screen is up to date
 */
export function followTips(refresh, left) {
  const status = h("span", { role: "status", class: "badge" }, "Connecting…");
  let [connected, failing, stale, refreshing] = [false, false, false, false];
  let following = new AbortController();

  function showStatus() {
    const live = connected && !failing;
    status.className = `badge ${live ? "good" : "warn"}`;
    setText(status, live ? "Live" : "Reconnecting…");
  }

  async function refreshSoon() {
    stale = true;
    if (refreshing) return;
    refreshing = true;
    while (stale && !left.aborted) {
      stale = false;
      failing = !(await refresh().then(() => true, ignoreRefusal));
      stale ||= failing;
      showStatus();
      await sleep(failing ? pause.afterFailure : pause.afterRefresh);
    }
    refreshing = false;
  }

  // A hidden tab closes its stream, because over HTTP/1.1 all tabs share six connections.
  async function follow() {
    following.abort();
    if (document.hidden) return;
    following = new AbortController();
    const signal = AbortSignal.any([left, following.signal]);
    await followStream("/creators/tips/stream", "", {
      message({ amountUsdc }) {
        toast(`A tip of ${usd(amountUsdc)} has arrived.`);
        refreshSoon();
      },
      receipt: refreshSoon,
      "tip.test": () => toast("A test tip has arrived. It is not counted."),
      state(now) {
        connected = now === "live";
        if (connected) refreshSoon();
        else showStatus();
      },
    }, signal);
    if (signal.aborted) return;
    // The service refused the stream. Fetching the user leads to the sign-in screen, unless another tab has
    // signed in again.
    await freshUser().catch(ignoreRefusal);
    await sleep(pause.afterFailure);
    if (!signal.aborted) follow();
  }

  document.addEventListener("visibilitychange", follow, { signal: left });
  follow();
  return status;
}
