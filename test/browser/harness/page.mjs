// A creator's public page and overlay, and what is done on them.
import { press } from "./chromium.mjs";
import { verifyEmail } from "./mail.mjs";
import { shownFrame } from "./supporter.mjs";

/** Gives a creator a page, and returns its URL. */
export async function publishPage(service, creator, settings) {
  await verifyEmail(service, creator);
  return (await creator.call("PUT", "/creators/page", settings)).page.url;
}

/** Opens a public page, and returns its checkout's frame. */
export async function openPage(page, url) {
  await page.goto(url);
  return shownFrame(page);
}

/** Fills in the checkout and pays with the wallet in the browser. */
export async function tipAs(frame, name, message) {
  await frame.getByLabel("Your name").fill(name);
  await frame.getByRole("textbox", { name: "Message" }).fill(message);
  await press(frame, "Continue");
  await press(frame, "Pay with Test Wallet");
  await frame.getByRole("heading", { name: "Thank you!" }).waitFor();
}

/**
 * Opens an overlay in a new tab, with a creator's own CSS put in as OBS does it. `alerts` lists the text of each
 * alert that has appeared there, across reloads, and `most` is the most that were on screen at once.
 */
export async function watchOverlay(context, url, css) {
  const page = await context.newPage();
  const overlay = { page, alerts: [], most: 0, reaches: (state) => page.locator(`.overlay[data-state="${state}"]`).waitFor({ state: "attached" }) };
  await page.exposeFunction("alerted", (text, onScreen) => {
    overlay.alerts.push(text);
    overlay.most = Math.max(overlay.most, onScreen);
  });
  await page.addInitScript((css) => {
    addEventListener("DOMContentLoaded", () => document.head.append(Object.assign(document.createElement("style"), { textContent: css })));
    new MutationObserver((changes) => {
      for (const node of changes.flatMap(({ addedNodes }) => [...addedNodes])) {
        if (node.matches?.(".alert")) alerted([...node.children].map((line) => line.textContent).join(": "), document.querySelectorAll(".alert").length);
      }
    }).observe(document, { subtree: true, childList: true });
  }, css);
  await page.goto(url);
  await overlay.reaches("live");
  return overlay;
}
