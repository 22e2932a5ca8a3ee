// Messages to and from the page that has the checkout in a frame.
import { parameters } from "./config.js";

/** @import { Bill } from "./config.js" */

export const framed = window.parent !== window;

// The `origin` parameter is the fallback: some browsers have no ancestorOrigins, and a parent page can have its
// entry replaced by "null". A false parameter does no harm, because the browser delivers a message only if the
// parent really has the origin that is named.
const parentOrigin = [location.ancestorOrigins?.[0], parameters.get("origin")].find((origin) =>
  /^https?:\/\//.test(origin ?? "") && URL.canParse(origin ?? ""));

/** @param {unknown} message */
function post(message) {
  if (framed && parentOrigin) window.parent.postMessage(message, parentOrigin);
}

/** Whether the page around this frame runs widget.js, which opened it. */
export const inWidget = framed && parameters.has("widget");

/** Whether the checkout is part of the creator's public page. Only a frame of the same origin has a frameElement. */
export const inPage = parameters.has("page") && window.frameElement !== null;

/**
 * Whether the checkout is in a frame on some other page. That page can close the frame, and the frame cannot reach
 * that page's wallets by itself.
 */
export const embedded = framed && !inPage;

/** The window in which to look for wallets. Some wallets do not appear in frames. */
export const walletWindow = inPage ? /** @type {typeof window} */ (window.parent) : window;

/**
 * Sends a message to the widget. The path lets the widget check that the frame has not navigated to another
 * creator's checkout.
 * @param {object} message
 */
export function tellWidget(message) {
  if (inWidget) post({ ...message, path: location.pathname });
}

/**
 * @param {(message: any) => void} listener
 * @param {AbortSignal} [signal]
 */
function listen(listener, signal) {
  addEventListener("message", ({ source, origin, data }) => inWidget && source === window.parent && origin === parentOrigin && listener(data ?? {}), { signal });
}

/**
 * Subscribes to one type of message from the widget. The widget sends one now, and another after every change.
 * @param {string} type
 * @param {(message: any) => void} listener
 */
export function subscribeToWidget(type, listener) {
  listen((message) => message.type === type && listener(message));
  tellWidget({ type });
}

/**
 * @param {object} request
 * @returns {Promise<any>} resolves with the wallet's answer, or rejects with the wallet's error
 */
export function askWidget(request) {
  // A counter would restart after a reload, and a late answer to an old request could then match a new request.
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
 * Tells the parent the content's height, now and after every change. The first report also tells the parent that
 * the browser allowed the frame. That report is sent directly, because a ResizeObserver does not fire in a hidden
 * frame.
 * @param {Element} content
 */
export function reportHeight(content) {
  const report = () => post({ type: "tipstack-resize", height: Math.ceil(content.getBoundingClientRect().height) });
  report();
  new ResizeObserver(report).observe(content);
}
