import { parameters } from "./config.js";

/** @import { Bill } from "./config.js" */

export const framed = window.parent !== window;

// Some browsers have no ancestorOrigins, and a page can have its own entry replaced by "null".
// A false `origin` parameter gains nothing: the browser delivers only to the origin that is named.
const parentOrigin = [location.ancestorOrigins?.[0], parameters.get("origin")].find((origin) =>
  /^https?:\/\//.test(origin ?? "") && URL.canParse(origin ?? ""));

/** @param {unknown} message */
function post(message) {
  if (framed && parentOrigin) window.parent.postMessage(message, parentOrigin);
}

/** Whether the page around this frame runs widget.js, which opened it. */
export const inWidget = framed && parameters.has("widget");

/** Whether this is a part of the creator's public page. Only a frame of the same origin has a frameElement. */
export const inPage = parameters.has("page") && window.frameElement !== null;

/** Whether this is a guest in a page that can close it, and whose wallets it cannot reach by itself. */
export const embedded = framed && !inPage;

/** The window to look for wallets in, since some stay out of frames. */
export const walletWindow = inPage ? /** @type {typeof window} */ (window.parent) : window;

/**
 * The path shows the widget that its frame has not been led to another creator's checkout.
 * @param {object} message
 */
export function tellWidget(message) {
  if (inWidget) post({ ...message, path: location.pathname });
}

/**
 * @param {(message: any) => void} hear
 * @param {AbortSignal} [signal]
 */
function listen(hear, signal) {
  addEventListener("message", ({ source, origin, data }) => inWidget && source === window.parent && origin === parentOrigin && hear(data ?? {}), { signal });
}

/**
 * Asks the widget for messages of one type, now and whenever it has news.
 * @param {string} type
 * @param {(message: any) => void} hear
 */
export function hearWidget(type, hear) {
  listen((message) => message.type === type && hear(message));
  tellWidget({ type });
}

/**
 * @param {object} request
 * @returns {Promise<any>} what the wallet answered or threw
 */
export function askWidget(request) {
  // A counter would start again after a reload, and take a late answer for its own.
  const serial = Math.random();
  const answered = new AbortController();
  return new Promise((resolve, reject) => {
    listen((answer) => {
      if (answer.serial !== serial) return;
      answered.abort();
      if (answer.error) reject(answer.error);
      else resolve(answer.value);
    }, answered.signal);
    tellWidget({ ...request, serial });
  });
}

export const askToClose = () => post("tipstack-close");

/** @param {Bill} bill */
export function reportSuccess({ intentId, status, txSignature, amountUsdc, amountRaw, tokenSymbol, message }) {
  post({ type: "tipstack-success", result: { intentId, status, txSignature, amountUsdc, amountRaw, tokenSymbol, message } });
}

/**
 * Keeps the parent told how tall the content is. The first report also shows it that the frame
 * was let in; it is sent at once, because a frame that is still hidden observes nothing.
 * @param {Element} content
 */
export function reportHeight(content) {
  const report = () => post({ type: "tipstack-resize", height: Math.ceil(content.getBoundingClientRect().height) });
  report();
  new ResizeObserver(report).observe(content);
}
