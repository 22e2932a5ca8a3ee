import assert from "node:assert/strict";
import { existsSync } from "node:fs";
import { delimiter, join } from "node:path";
import axe from "axe-core";
import jsQR from "jsqr";
import { chromium } from "playwright-core";
import { eventually, PATIENCE } from "./service.mjs";

/** Localhost and every name under .test are this machine, and no other name resolves. */
const RESOLVER = "--host-resolver-rules=MAP *.test 127.0.0.1, MAP localhost 127.0.0.1, MAP * ~NOTFOUND, EXCLUDE 127.0.0.1";

/** The path of the first of these programs that is installed. The first name is also Debian's package. */
export function installed(...names) {
  const path = process.env.PATH.split(delimiter).flatMap((dir) => names.map((name) => join(dir, name))).find(existsSync);
  assert.ok(path, `${names[0]} is not on PATH; on Debian, \`apt-get install ${names[0]}\``);
  return path;
}

export async function startChromium() {
  // The shell is Chromium without its windows, which would take a third of the suite's processor time.
  const executablePath = installed("chromium-headless-shell", "chromium", "chromium-browser");
  const browser = await chromium.launch({ executablePath, args: [RESOLVER, "--no-proxy-server", "--disable-gpu"] });

  return {
    /**
     * Runs `use` on a page in a new profile. Then it fails on any console error that `errors` does
     * not expect, and on any request that went elsewhere than to `origins`.
     */
    async visit({ origins, errors = [], width = 1000, height = 800, phone = false }, use) {
      const device = phone ? { viewport: { width: 360, height: 740 }, isMobile: true, hasTouch: true } : { viewport: { width, height }, screen: { width: 1440, height: 900 } };
      const context = await browser.newContext({ ...device, reducedMotion: "reduce" });
      context.setDefaultTimeout(PATIENCE);
      const complaints = [];
      context.on("weberror", (event) => complaints.push(String(event.error())));
      context.on("console", (line) => line.type() === "error" && complaints.push(line.text()));
      context.on("request", (request) => origins.includes(new URL(request.url()).origin) || complaints.push(`request to ${request.url()}`));
      try {
        await use(await context.newPage());
        assert.deepEqual(complaints.filter((text) => !errors.some((expected) => expected.test(text))), []);
      } catch (error) {
        const shown = await Promise.all(context.pages().flatMap((page) => page.frames()).map((frame) => frame.innerText("body", { timeout: 2000 }).catch(String)));
        console.log("On screen:", shown, "Complaints:", complaints);
        throw error;
      } finally {
        await context.close();
      }
    },
    close: () => browser.close(),
  };
}

/** Fails on a serious accessibility finding in a page or frame, and on sideways scrolling. */
export async function assertUsable(frame) {
  await frame.evaluate(`window.axe || void function () { ${axe.source} }()`);
  const { violations } = await frame.evaluate(() => window.axe.run({ iframes: false, preload: false, resultTypes: ["violations"] }));
  const serious = violations.filter(({ impact }) => impact === "serious" || impact === "critical");
  assert.deepEqual(serious.flatMap(({ id, nodes }) => nodes.map((node) => `${id}: ${node.html}: ${node.failureSummary}`)), []);
  assert.ok(await frame.evaluate(() => document.documentElement.scrollWidth <= innerWidth), "the page scrolls sideways");
}

/** Reads the QR code in an image, at the size that it is shown. */
export async function scan(image) {
  const { size, pixels } = await image.evaluate(async (element) => {
    await element.decode();
    const size = Number(element.getAttribute("width"));
    const canvas = new OffscreenCanvas(size, size).getContext("2d");
    canvas.drawImage(element, 0, 0, size, size);
    return { size, pixels: [...canvas.getImageData(0, 0, size, size).data] };
  });
  return jsQR(Uint8ClampedArray.from(pixels), size, size).data;
}

/**
 * Chromium can drop a click on another site's frame that has just changed size. There the click is
 * only tried, which shows that it could be made, and a key does the pressing.
 */
export async function activate(frame, control) {
  const framed = Boolean(frame.parentFrame?.());
  await control.click({ trial: framed });
  if (framed) await control.press("Enter");
}

export const press = (frame, name) => activate(frame, frame.getByRole("button", { name }));
export const see = (frame, text) => frame.getByText(text).waitFor();
export const focused = (locator) => eventually(`the focus on ${locator}`, () => locator.evaluate((element) => element.matches(":focus")));
