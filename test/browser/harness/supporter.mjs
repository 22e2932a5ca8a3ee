// What a supporter does on a creator's site.
import { activate } from "./chromium.mjs";

export const widgetScript = (service) => `<script src="${service.url}/widget.js"></script>`;

/** The two lines that a creator puts in a page. */
export const snippet = (service, { id }, attributes = "") => `<div data-tipstack-id="${id}" ${attributes}></div>${widgetScript(service)}`;

/** Opens a page of the site, or reloads it, and notes in `successes` and `messages` what it hears. */
export async function browse(page, url) {
  await (url ? page.goto(url) : page.reload());
  await page.evaluate(() => {
    Object.assign(window, { successes: [], messages: [] });
    document.addEventListener("tipstack:success", (event) => successes.push(event.detail));
    addEventListener("message", (event) => messages.push(event.data));
  });
}

/** Presses the widget's button, and returns the checkout's frame. */
export async function openWidget(page) {
  await page.getByRole("button", { name: "Send a tip" }).click();
  return shownFrame(page);
}

export const shownFrame = async (page) => (await page.waitForSelector("iframe")).contentFrame();

export const payLink = (frame) => frame.getByRole("link", { name: "Open in a wallet app" }).getAttribute("href");

/** The path of the open intent's routes. */
export const payPath = async (frame) => `/pay/${(await payLink(frame)).split("/").pop()}`;

/** Follows a link that opens a window, and returns that. */
export async function followOut(page, frame, name) {
  const [opened] = await Promise.all([page.context().waitForEvent("page"), activate(frame, frame.getByRole("link", { name }))]);
  return opened;
}

/** Changes what the page is told of its intent, for what the service would say only minutes later. */
export const amendStatus = (page, changes) =>
  page.route("**/status", async (route) => route.fulfill({ json: { ...(await (await route.fetch()).json()), ...changes } }));
