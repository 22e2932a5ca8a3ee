import assert from "node:assert/strict";
import { test } from "node:test";
import { USDC } from "./harness/chain.mjs";
import { see } from "./harness/chromium.mjs";
import { paymentsOf } from "./harness/dashboard.mjs";
import { watchOverlay } from "./harness/page.mjs";
import { eventually } from "./harness/service.mjs";
import { startWorld } from "./harness/world.mjs";

const { chain, service, visit, creator } = await startWorld();
const { prepare } = paymentsOf(service);
const outage = [/net::ERR_/, /status of (404|503)/];

/** Returns what sends a public tip. It needs only the chain, so it also works while the service is down. */
async function prepareTip(to, amount) {
  const from = await chain.wallet();
  const { intentId } = await service.as()("POST", `/checkout/${to.id}/intents`, { amount, inputTokenMint: USDC, name: "Bo", public: true });
  return prepare(intentId, from);
}

test("an EventSource and the overlay each see every tip once, across a crash and a 503", () => visit({ errors: outage }, async (page) => {
  const ann = await creator();
  const { url } = await ann.call("POST", "/creators/overlay");
  const [before, during, after] = await Promise.all([1, 2, 3].map((amount) => prepareTip(ann, amount)));
  const overlay = await watchOverlay(page.context(), url, ":root { --alert-seconds: 0.2 }");
  await page.goto(ann.checkoutUrl);
  await page.evaluate((url) => new Promise((ready) => {
    const source = new EventSource(url);
    window.amounts = [];
    source.onmessage = ({ data }) => amounts.push(JSON.parse(data).amount);
    source.addEventListener("ready", () => ready());
  }), `${url}/stream`);

  await before();
  await page.waitForFunction(() => amounts.length === 1);
  await eventually("the first alert", () => overlay.alerts.length === 1);

  // The overlay meets a proxy's 503 until the second tip is old news, so only its cursor can bring that.
  let refusals = 0;
  await overlay.page.route("**/stream*", (route) => route.fulfill({ status: 503, body: `Refusal ${++refusals}` }));
  await service.restart(during);
  await page.waitForFunction(() => amounts.length === 2);
  await eventually("a 503", () => refusals > 0);
  await overlay.reaches("connecting");
  await overlay.page.unroute("**/stream*");
  await overlay.reaches("live");

  await after();
  await page.waitForFunction(() => amounts.includes(3));
  await eventually("the last alert", () => overlay.alerts.includes("Bo tipped $3"));
  assert.deepEqual(await page.evaluate(() => amounts), [1, 2, 3]);
  assert.deepEqual(overlay.alerts, ["Bo tipped $1", "Bo tipped $2", "Bo tipped $3"]);
}));

test("alerts take turns, a reload neither repeats nor loses one, and a replaced link ends", () => visit({ errors: outage }, async (page) => {
  const ann = await creator();
  const { url } = await ann.call("POST", "/creators/overlay");
  const sends = await Promise.all([1, 2].map((amount) => prepareTip(ann, amount)));
  const overlay = await watchOverlay(page.context(), url, ":root { --alert-seconds: 600 } .alert-name { color: rgb(1, 2, 3) }");
  for (const [earlier, send] of sends.entries()) { // two that land in one slot have no order
    await send();
    await eventually("the tip", async () => (await ann.events()).length > earlier);
  }
  await see(overlay.page, "Bo tipped $1");
  assert.equal(await overlay.page.locator(".alert-name").evaluate((name) => getComputedStyle(name).color), "rgb(1, 2, 3)");
  assert.deepEqual(await overlay.page.evaluate(() => [document.documentElement, document.body].map((box) => getComputedStyle(box).backgroundColor)),
    ["rgba(0, 0, 0, 0)", "rgba(0, 0, 0, 0)"]);

  await overlay.page.reload();
  await see(overlay.page, "Bo tipped $2");
  await overlay.page.reload();
  await overlay.reaches("live");
  await ann.call("POST", "/creators/test-tip", {});
  await overlay.page.locator(".alert-test").waitFor();
  await eventually("the test's alert", () => overlay.alerts.at(-1).startsWith("Test: "));
  assert.deepEqual(overlay.alerts.slice(0, -1), ["Bo tipped $1", "Bo tipped $2"]);
  assert.equal(overlay.most, 1);

  await ann.call("POST", "/creators/overlay");
  await see(overlay.page, "link has ended");
}));
