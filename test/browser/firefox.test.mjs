import assert from "node:assert/strict";
import { test } from "node:test";
import { setTimeout as sleep } from "node:timers/promises";
import { startFirefox } from "./harness/firefox.mjs";
import { eventually } from "./harness/service.mjs";
import { browse, snippet } from "./harness/supporter.mjs";
import { startWorld } from "./harness/world.mjs";

const { chain, site, service, visit, creator } = await startWorld({ startBrowser: startFirefox });

test("Firefox pays in the widget, with a wallet in the top frame only", () => visit({}, async (page) => {
  const [ann, wallet] = await Promise.all([creator(), chain.wallet()]);
  await wallet.install(page);
  await browse(page, site.publish(snippet(service, ann)));
  assert.match(await page.evaluate(() => navigator.userAgent), /Firefox/);
  await page.locator(">>> button.tip").click();
  // waitForSelector does not see changes inside a shadow root.
  const frame = await (await eventually("the checkout to show", () => page.$(">>> iframe:not(.waiting)"))).contentFrame();
  // A click can be lost while the frame changes its size, so it is made again until it has had its effect.
  const button = (name) => `button::-p-text(${name})`;
  const press = (name, taken) => eventually(`a click on ${name}`, async () => {
    if (await taken()) return true;
    await frame.locator(button(name)).setTimeout(3000).click().then(() => sleep(1000), () => {});
  });
  await press("Continue with", () => frame.$(button("Pay with Test Wallet")));
  await press("Pay with Test Wallet", () => page.evaluate(() => walletCalls.length));
  await frame.waitForSelector("::-p-text(Thank you!)");
  assert.equal(await frame.evaluate(() => typeof walletCalls), "undefined");
  await eventually("the page's event", () => page.evaluate(() => successes.length));

  assert.equal((await ann.wallet.balances()).units, 5e6);
  assert.deepEqual(await page.evaluate(() => successes.map((tip) => tip.txSignature)), wallet.sent);
  assert.deepEqual((await ann.events()).map((tip) => tip.txSignature), wallet.sent);
}));
