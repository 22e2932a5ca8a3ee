import assert from "node:assert/strict";
import { test } from "node:test";
import { gzipSync } from "node:zlib";
import { USDC } from "./harness/chain.mjs";
import { assertUsable, focused, press, see } from "./harness/chromium.mjs";
import { startWorld } from "./harness/world.mjs";

const { chain, site, service, visit, creator } = await startWorld();
const script = `<script src="${service.url}/widget.js"></script>`;
const embed = ({ id }, attributes = "") => `<div data-tipstack-id="${id}" ${attributes}></div>${script}`;

/** Opens a page of the site, and notes in `successes` and `messages` what it hears. */
async function browse(page, url) {
  await page.goto(url);
  await page.evaluate(() => {
    Object.assign(window, { successes: [], messages: [] });
    document.addEventListener("tipstack:success", (event) => successes.push(event.detail));
    addEventListener("message", (event) => messages.push(event.data));
  });
}

const shownFrame = async (page) => (await page.waitForSelector("iframe")).contentFrame();

test("the script is under 5 KB gzipped", async () => {
  const source = await (await fetch(`${service.url}/widget.js`)).text();
  assert.match(source, /data-tipstack-id/);
  assert.ok(gzipSync(source).length < 5000);
});

for (const { token, theme, width, amountRaw, balances } of [
  { token: "SOL", theme: "dark", width: 1000, amountRaw: 0.075, balances: { lamports: 1.075e9, units: null } },
  { token: "USDC", theme: "light", width: 360, amountRaw: 7.5, balances: { lamports: 1e9, units: 7.5e6 } },
]) {
  test(`a tip in ${token} from another origin, ${theme} at ${width} px`, () => visit({ width }, async (page) => {
    const [ann, wallet] = await Promise.all([creator(), chain.wallet()]);
    await wallet.install(page);
    await browse(page, site.publish(embed(ann, `data-tipstack-theme="${theme}"`)));
    await press(page, "Send a tip");
    const frame = await shownFrame(page);
    assert.equal(await frame.getAttribute("html", "data-theme"), theme);
    await frame.getByLabel("Other amount").fill("7,50");
    await frame.getByRole("radio", { name: token }).check();
    await frame.getByLabel("Message").fill("Keep going");
    await assertUsable(frame);
    await press(frame, "Continue with $7.50");
    await see(frame, `$7.50 in ${token}`);
    await assertUsable(frame);
    await frame.getByRole("button", { name: "Pay with Test Wallet" }).dblclick();
    await see(frame, "Your $7.50 tip has reached Ann Lee.");
    await assertUsable(frame);
    await assertUsable(page);
    await press(frame, "Done");
    await page.getByRole("dialog").waitFor({ state: "detached" });

    assert.equal(wallet.sent.length, 1);
    assert.deepEqual(await ann.wallet.balances(), balances);
    const expected = [[wallet.sent[0], 7.5, amountRaw, token, "Keep going"]];
    const gist = (tip) => [tip.txSignature, tip.amountUsdc, tip.amountRaw, tip.tokenSymbol, tip.message];
    assert.deepEqual((await page.evaluate(() => successes)).map(gist), expected);
    assert.deepEqual((await ann.events()).map(gist), expected);
    assert.deepEqual(await page.context().storageState(), { cookies: [], origins: [] });
  }));
}

test("the keyboard alone opens, pays and closes", () => visit({}, async (page) => {
  const [ann, wallet] = await Promise.all([creator(), chain.wallet()]);
  await wallet.install(page);
  await browse(page, site.publish(embed(ann)));
  const keys = async (...names) => {
    for (const name of names) await page.keyboard.press(name);
  };
  await keys("Tab", "Enter");
  const frame = await shownFrame(page);
  await frame.waitForFunction(() => document.hasFocus());
  await keys("Tab", "Tab", "ArrowRight", "Tab", "Tab", "ArrowRight", "Tab", "H", "i", "Tab", "Enter");
  await focused(frame.getByRole("region", { name: "$10 in SOL" }));
  await keys("Tab", "Tab", "Enter");
  await focused(frame.getByRole("region", { name: "Thank you!" }));
  await page.keyboard.down("Escape");
  await focused(page.getByRole("button", { name: "Send a tip" }));
  assert.deepEqual((await ann.events()).map((tip) => [tip.amountUsdc, tip.tokenSymbol, tip.message]), [[10, "SOL", "Hi"]]);
}));

test("a frame is refused until its origin is allowed", () => visit({ errors: [/frame-ancestors/] }, async (page) => {
  const ann = await creator({ origins: ["https://elsewhere.test"] });
  await browse(page, site.publish(embed(ann)));
  await press(page, "Send a tip");
  await see(page, "The checkout could not open");
  assert.deepEqual(await page.evaluate(() => messages), []);
  await assertUsable(page);
  const [tab] = await Promise.all([page.waitForEvent("popup"), page.getByRole("link", { name: "Open it in a new tab" }).click()]);
  await see(tab, "Tip Ann Lee");
  await tab.close();
  await press(page, "Close");

  await ann.call("PUT", "/creators/origins", { origins: [site.origin] });
  await press(page, "Send a tip");
  await see(await shownFrame(page), "Tip Ann Lee");
}));

test("embedUrl opens the intent that the page made, and tells that page", () => visit({}, async (page) => {
  const [ann, wallet] = await Promise.all([creator(), chain.wallet()]);
  const { sessionToken, config } = await ann.sdk("POST", "/sdk/init", { creatorId: ann.id, originUrl: site.origin });
  await wallet.install(page);
  await browse(page, site.publish("<h1>Shop</h1>"));
  const intentId = await page.evaluate(async ({ url, sessionToken, embedUrl, tip }) => {
    const headers = { Authorization: `Bearer ${sessionToken}`, "Content-Type": "application/json" };
    const reply = await (await fetch(`${url}/sdk/tip`, { method: "POST", headers, body: JSON.stringify(tip) })).json();
    // With no referrer, the browser may keep the page's origin out of ancestorOrigins.
    document.body.append(Object.assign(document.createElement("iframe"), { referrerPolicy: "no-referrer", src: embedUrl, width: 420, height: 640 }));
    return reply.intentId;
  }, { url: service.url, sessionToken, embedUrl: config.embedUrl, tip: { creatorId: ann.id, amount: 12.34, inputTokenMint: USDC, sourceWalletAddress: wallet.address } });
  const frame = await shownFrame(page);
  await see(frame, "$12.34 in USDC");
  await press(frame, "Change");
  await press(frame, "Continue with $12.34");
  await press(frame, "Pay with Test Wallet");
  await see(frame, "Thank you!");
  await press(frame, "Close");
  await page.waitForFunction(() => messages.includes("tipstack-close"));
  const heard = await page.evaluate(() => messages.filter((message) => message.type === "tipstack-success"));
  assert.deepEqual(heard.map(({ result }) => result.intentId), [intentId]);
  assert.deepEqual((await ann.events()).map((tip) => tip.intentId), [intentId]);
}));

test("it works under a strict policy and rough styles, included twice, and for later elements", () => visit({}, async (page) => {
  const ann = await creator();
  const policy = `default-src 'none'; script-src ${service.url}; frame-src ${service.url}; style-src 'nonce-a'; img-src 'self'; require-trusted-types-for 'script'`;
  const styles = `<style nonce="a">* { color: red !important; font-size: 40px !important } button, dialog, iframe { display: none !important }</style>`;
  await browse(page, site.publish(styles + script + embed(ann, 'data-tipstack-color="#fd0"'), { "Content-Security-Policy": policy }));
  const look = (button) => ["backgroundColor", "color", "fontSize"].map((name) => getComputedStyle(button)[name]);
  const yellow = ["rgb(255, 221, 0)", "rgb(0, 0, 0)", "15px"];
  assert.deepEqual(await page.getByRole("button").evaluate(look), yellow);

  await page.evaluate((id) => {
    const link = Object.assign(document.createElement("a"), { href: "/away", textContent: "Buy me a tea" });
    Object.assign(link.dataset, { tipstackId: id, tipstackColor: "#fd0", tipstackTheme: "light" });
    document.body.append(link);
  }, ann.id);
  await page.getByRole("link", { name: "Buy me a tea" }).click();
  const frame = await shownFrame(page);
  assert.equal(await page.getByRole("dialog").count(), 1);
  assert.deepEqual(await frame.getByRole("button", { name: "Continue" }).evaluate(look), yellow);
  await press(frame, "Continue");
  await see(frame, "Try in a new tab");
  await assertUsable(frame);
}));

test("only the widget's own frame is believed", () => visit({}, async (page) => {
  const ann = await creator();
  await browse(page, site.publish(`${embed(ann)}<object name="other" data="${ann.checkoutUrl}"></object>`));
  await press(page, "Send a tip");
  await shownFrame(page);
  const claim = (origin) => parent.postMessage({ type: "tipstack-success", result: {} }, origin);
  const claims = (count) => page.waitForFunction((n) => messages.filter((message) => message.result).length === n, count);
  await page.evaluate(claim, site.origin);
  await page.frame("other").evaluate(claim, site.origin);
  const elsewhere = site.publish(`<script>(${claim})(origin)</script>`);
  await page.locator("iframe").evaluate((frame, url) => (frame.src = url), elsewhere);
  await claims(3);
  assert.deepEqual(await page.evaluate(() => successes), []);
}));
