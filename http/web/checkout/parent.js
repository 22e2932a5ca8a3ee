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
