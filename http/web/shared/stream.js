// Follows one of the service's event streams. An EventSource would not do: it gives up for good on a 503,
// hides the status, and hides the pings, without which a connection that died in silence is never noticed.
import { sleep } from "./time.js";

/**
 * @typedef {object} Listeners Each event's listener goes by the event's name, and gets its data.
 * @property {(tip: any, cursor: string) => void} message a tip
 * @property {(goal: any) => void} [goal]
 * @property {() => void} [receipt]
 * @property {(cursor: string) => void} [started] the place at which a stream that had no cursor began
 * @property {(state: "live" | "connecting" | "ended") => void} [state]
 * @typedef {Listeners & {"tip.test"?: (tip: any) => void}} AllListeners
 */

// The service pings every 15 seconds.
const longestSilence = 40_000;
const shortestWait = 1_000;
const longestWait = 10_000;

/**
 * Tells each tip once, through any number of failures, until the service says that the stream has ended.
 * @param {string} path
 * @param {string} cursor of the last tip that is known, or empty to start from now
 * @param {AllListeners} on
 * @param {AbortSignal} [signal] stops it
 */
export async function followStream(path, cursor, on, signal) {
  let wait = shortestWait;

  /** @param {Record<string, string | undefined>} fields of one event */
  function tell({ id, event, data }) {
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
    const refusal = await read(cursor ? `${path}?${new URLSearchParams({ cursor })}` : path, tell, signal).catch(() => null);
    if (signal?.aborted) return;
    // A proxy may say 404 too while the service is away, but not in JSON.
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
 * @param {(fields: Record<string, string>) => void} tell
 * @param {AbortSignal} [signal]
 * @returns {Promise<Response | null>} the answer, if it was a refusal
 */
async function read(url, tell, signal) {
  const connection = new AbortController();
  const watch = () => setTimeout(() => connection.abort(), longestSilence);
  let watchdog = watch();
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
      watchdog = watch();
      const events = (unfinished + value).split("\n\n");
      unfinished = events.pop() ?? "";
      for (const event of events) tell(Object.fromEntries(event.split("\n").map((line) => /^(\w*):? ?(.*)$/s.exec(line)?.slice(1) ?? [])));
    }
  } finally {
    clearTimeout(watchdog);
    connection.abort();
  }
}
