// Reads one of the service's event streams. EventSource is not used, for three reasons: it never reconnects after
// a 503, it hides the status, and it hides the pings, which are the only way to notice a dead connection.
import { sleep } from "./time.js";

/**
 * @typedef {object} Listeners Each listener is named after its event, and gets the event's data.
 * @property {(tip: any, cursor: string) => void} message a tip
 * @property {(goal: any) => void} [goal]
 * @property {() => void} [receipt]
 * @property {(cursor: string) => void} [started] gets the starting cursor of a stream that was opened without one
 * @property {(state: "live" | "connecting" | "ended") => void} [state]
 * @typedef {Listeners & {"tip.test"?: (tip: any) => void}} AllListeners
 */

// The service pings every 15 seconds.
const longestSilence = 40_000;
const shortestWait = 1_000;
const longestWait = 10_000;

/**
 * Calls the listener once for each tip. It reconnects after every failure, until the service answers 401 or 404.
 * @param {string} path
 * @param {string} cursor of the last tip that is known, or empty to start from now
 * @param {AllListeners} on
 * @param {AbortSignal} [signal] stops it
 */
export async function followStream(path, cursor, on, signal) {
  let wait = shortestWait;

  /** @param {Record<string, string | undefined>} fields of one event */
  function dispatch({ id, event, data }) {
    if (id && !cursor && !(data && !event)) on.started?.(id);
    cursor = id || cursor;
    if (!data) return;
    if (!event) on.message(JSON.parse(data), cursor);
    if (event === "goal" || event === "receipt" || event === "tip.test") on[event]?.(JSON.parse(data));
    if (event !== "ready") return;
    wait = shortestWait;
    on.state?.("live");
  }

  while (!signal?.aborted) {
    const refusal = await read(cursor ? `${path}?${new URLSearchParams({ cursor })}` : path, dispatch, signal).catch(() => null);
    if (signal?.aborted) return;
    // Trust the status only of a JSON reply. A proxy may also answer 404 while the service is down.
    const status = refusal?.headers.get("Content-Type")?.includes("json") && refusal.status;
    if (status === 401 || status === 404) return on.state?.("ended");
    if (status === 400) cursor = "";
    on.state?.("connecting");
    const retryAfter = Number(refusal?.headers.get("Retry-After")) * 1000 || 0;
    await sleep(Math.max(retryAfter, wait * (0.5 + Math.random() / 2)));
    wait = Math.min(longestWait, wait * 2);
  }
}

/**
 * Reads one connection to its end.
 * @param {string} url
 * @param {(fields: Record<string, string>) => void} dispatch
 * @param {AbortSignal} [signal]
 * @returns {Promise<Response | null>} the answer, if it was a refusal
 */
async function read(url, dispatch, signal) {
  const connection = new AbortController();
  const startWatchdog = () => setTimeout(() => connection.abort(), longestSilence);
  let watchdog = startWatchdog();
  try {
    const response = await fetch(url, {
      headers: { Accept: "text/event-stream" },
      cache: "no-store",
      signal: signal ? AbortSignal.any([signal, connection.signal]) : connection.signal,
    });
    if (!response.ok || !response.body) return response;
    const reader = response.body.pipeThrough(new TextDecoderStream()).getReader();
    for (let unfinished = ""; ;) {
      const { done, value } = await reader.read();
      if (done) return null;
      clearTimeout(watchdog);
      watchdog = startWatchdog();
      const events = (unfinished + value).split("\n\n");
      unfinished = events.pop() ?? "";
      for (const event of events) dispatch(Object.fromEntries(event.split("\n").map((line) => /^(\w*):? ?(.*)$/s.exec(line)?.slice(1) ?? [])));
    }
  } finally {
    clearTimeout(watchdog);
    connection.abort();
  }
}
