import assert from "node:assert/strict";
import { test } from "node:test";
import { USDC } from "./harness/chain.mjs";
import { assertUsable, focused, press, see } from "./harness/chromium.mjs";
import { browse, followOut, openWidget, payPath, shownFrame, snippet, widgetScript } from "./harness/supporter.mjs";
import { startWorld } from "./harness/world.mjs";

const { chain, site, service, visit, creator } = await startWorld();
const advertOrigin = site.origin.replace("shop", "advert");
const script = widgetScript(service);
const embed = (to, attributes) => snippet(service, to, attributes);

for (const { token, theme, phone, amountRaw, balances } of [
  { token: "SOL", theme: "dark", phone: false, amountRaw: 0.075, balances: { lamports: 1.075e9, units: null } },
  { token: "USDC", theme: "light", phone: true, amountRaw: 7.5, balances: { lamports: 1e9, units: 7.5e6 } },
]) {
  test(`a tip in ${token} with a wallet in the top frame only, ${theme} on a ${phone ? "phone" : "desktop"}`, () => visit({ phone }, async (page) => {
    const [ann, wallet] = await Promise.all([creator(), chain.wallet()]);
    await wallet.install(page);
    await browse(page, site.publish(embed(ann, `data-tipstack-theme="${theme}"`)));
    await press(page, "Send a tip");
    const frame = await shownFrame(page);
    assert.equal(await frame.getAttribute("html", "data-theme"), theme);
    assert.equal(await frame.evaluate(() => typeof walletCalls), "undefined");
    assert.equal(await page.locator("iframe").getAttribute("allow"), "solana");
    await frame.evaluate(() => addEventListener("message", ({ data }) => (window.told ??= []).push(data.value instanceof Uint8Array ? data.value.length : data.value)));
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
    assert.deepEqual(await frame.evaluate(() => told.filter(Boolean)), [wallet.address, 64]);
    assert.equal(await frame.getByRole("link", { name: "View on Solana Explorer" }).getAttribute("href"), `https://explorer.solana.com/tx/${wallet.sent[0]}`);
    assert.doesNotMatch(await frame.innerText("main"), /devnet/i);
    await press(frame, "Done");
    await page.getByRole("dialog").waitFor({ state: "detached" });

    assert.equal(wallet.sent.length, 1);
    assert.deepEqual(await ann.wallet.balances(), balances);
    const expected = [[wallet.sent[0], 7.5, amountRaw, token, "Keep going"]];
    const gist = (tip) => [tip.txSignature, tip.amountUsdc, tip.amountRaw, tip.tokenSymbol, tip.message];
    assert.deepEqual((await page.evaluate(() => successes)).map(gist), expected);
    assert.deepEqual((await ann.events()).map(gist), expected);
    assert.deepEqual(await page.context().storageState(), { cookies: [], origins: [] });
    assert.equal(await page.evaluate(() => sessionStorage.length), 0);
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
  await keys("Tab", "Tab", "ArrowRight", "Tab", "Tab", "ArrowRight", "Tab", "Tab", "H", "i", "Tab", "Enter");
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

test("a frame without the script goes on in a window of its own, and still tells the page", () => visit({}, async (page) => {
  const [ann, wallet] = await Promise.all([creator(), chain.wallet()]);
  const { sessionToken, config } = await ann.sdk("POST", "/sdk/init", { creatorId: ann.id, originUrl: site.origin });
  await wallet.install(page.context());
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
  await assertUsable(frame);
  const own = await followOut(page, frame, "Continue in a new window");
  await see(own, "$12.34 in USDC");
  assert.deepEqual(await own.getByRole("button").allTextContents(), ["Pay with Test Wallet"]);
  await press(own, "Pay with Test Wallet");
  await see(own, "You can go back to the page that you came from");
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
  await frame.getByRole("link", { name: "Continue in a new window" }).waitFor();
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

test("a wallet that loads late is offered by name and icon alone, and may decline", () => visit({}, async (page) => {
  const [ann, wallet] = await Promise.all([creator(), chain.wallet()]);
  wallet.approve = async () => false;
  await wallet.install(page, { late: true });
  await browse(page, site.publish(embed(ann)));
  const frame = await openWidget(page);
  await press(frame, "Continue");
  await see(frame, "No wallet found");
  await frame.evaluate(() => addEventListener("message", ({ data }) => (window.offered ??= data.wallets)));
  await page.evaluate(() => registerWallet());
  await see(frame, "Pay with Test Wallet");
  assert.deepEqual(await frame.evaluate(() => offered.map(Object.keys)), [["name", "icon"]]);
  assert.deepEqual(await page.evaluate(() => walletCalls), []);
  // The dialog moves as it takes the new height, and a click meanwhile could miss.
  await frame.waitForFunction(() => innerHeight === Math.ceil(document.querySelector("main").getBoundingClientRect().height));
  await press(frame, "Pay with");
  await see(frame, "You declined to sign");
  assert.ok(await frame.getByRole("link", { name: "Continue in a new window" }).isVisible());
}));

test("no page but the checkout that it opened can make the widget ask a wallet", () => visit({ origins: [service.url, site.origin, advertOrigin] }, async (page) => {
  const [ann, bob, wallet] = await Promise.all([creator(), creator({ name: "Bob" }), chain.wallet()]);
  wallet.approve = async () => false;
  await wallet.install(page);
  const foreign = site.publish("<h1>Advert</h1>").replace(site.origin, advertOrigin);
  await browse(page, site.publish(`${embed(ann)}<object name="advert" data="${foreign}"></object><object name="twin" data="${ann.checkoutUrl}"></object>`));
  const frame = await openWidget(page);
  await press(frame, "Continue");
  const { transaction } = await service.as()("POST", await payPath(frame), { account: wallet.address });

  /** Sends what the checkout sends, and returns what the wallet was asked because of it. */
  async function demand(from, ...types) {
    for (const type of types) {
      const serial = Math.random();
      await from.evaluate(({ bytes, ...request }) => top.postMessage({ ...request, path: request.path ?? location.pathname, transaction: Uint8Array.from(bytes) }, "*"), {
        type, serial, name: "Test Wallet", chain: "solana:mainnet", bytes: [...Buffer.from(transaction, "base64")], path: from.url().startsWith(service.url) ? null : `/checkout/${ann.id}`,
      });
      await page.waitForFunction((heard) => messages.some((message) => message.serial === heard), serial);
    }
    return page.evaluate(() => walletCalls.splice(0));
  }
  const both = ["tipstack-connect", "tipstack-sign"];
  assert.deepEqual(await demand(frame, "tipstack-sign", ...both, "tipstack-sign"), ["connect", "sign"], "its own frame, once for each connection");

  // From here on a connection is open, so that only the sender stands between a request and the wallet.
  assert.deepEqual(await demand(frame, "tipstack-connect"), ["connect"]);
  const reversed = both.toReversed();
  assert.deepEqual(await demand(page.frame("advert"), ...reversed), [], "a frame of another origin");
  assert.deepEqual(await demand(page.frame("twin"), ...reversed), [], "a checkout that it did not open");
  await frame.goto(`${bob.checkoutUrl}?widget=1`);
  assert.deepEqual(await demand(frame, ...reversed), [], "its frame, led to another creator");
  await frame.goto(foreign);
  await frame.evaluate(() => addEventListener("message", ({ data }) => (window.overheard ??= []).push(data)));
  assert.deepEqual(await demand(frame, ...reversed), [], "its frame, led to another origin");

  await page.evaluate(() => registerWallet());
  await page.locator("iframe").evaluate((element) => element.contentWindow.postMessage("last", "*"));
  await frame.waitForFunction(() => window.overheard);
  assert.deepEqual(await frame.evaluate(() => overheard), ["last"], "nor is that told of the wallets");
}));

test("the checkout takes wallets from no window but its parent", () => visit({}, async (page) => {
  await browse(page, site.publish(`${embed(await creator())}<object name="sibling" data="${site.publish("<h1>Sibling</h1>")}"></object>`));
  const frame = await openWidget(page);
  await press(frame, "Continue");
  await see(frame, "No wallet found");
  await page.locator("iframe").evaluate((element) => (window.checkout = element.contentWindow));
  const offer = (name) => top.checkout.postMessage({ type: "tipstack-wallets", wallets: [{ name, icon: "" }] }, "*");
  await frame.evaluate(() => addEventListener("message", () => (window.heard = true)));
  await page.frame("sibling").evaluate(offer, "Impostor");
  await frame.waitForFunction(() => window.heard);
  assert.equal(await frame.getByRole("button", { name: "Pay with" }).count(), 0);
  await page.evaluate(offer, "<i>Genuine</i>");
  await see(frame, "Pay with <i>Genuine</i>");
}));
