import assert from "node:assert/strict";
import { randomUUID } from "node:crypto";
import { test } from "node:test";
import { assertUsable, press, scan, see } from "./harness/chromium.mjs";
import { paymentsOf } from "./harness/dashboard.mjs";
import { eventually, startService } from "./harness/service.mjs";
import { amendStatus, browse, openWidget, payLink, payPath, snippet } from "./harness/supporter.mjs";
import { startWorld } from "./harness/world.mjs";

const { chain, site, service, visit, creator } = await startWorld();

test("with no wallet in the browser, a phone pays by the QR code", () => visit({ width: 360 }, async (page) => {
  const [ann, phone] = await Promise.all([creator(), chain.wallet()]);
  await page.goto(ann.checkoutUrl);
  assert.equal(await page.getByRole("button", { name: "Close" }).count(), 0);
  await press(page, "Continue with $5");
  await see(page, "No wallet found in this browser");
  await see(page, "Phone wallets refuse this code, since the service is not on https.");
  await assertUsable(page);
  const scanned = await scan(page.getByAltText("QR code"));
  assert.equal(scanned, await payLink(page));
  const path = scanned.replace(`solana:${service.url}`, "");
  assert.equal(scanned, (await service.as()("GET", `${path}/status`)).payUrl);

  await chain.rpc("test_holdFinality");
  try {
    const { transaction } = await service.as()("POST", path, { account: phone.address });
    await phone.signAndSend(Buffer.from(transaction, "base64"));
    await see(page, "Seen on the network");
    await assertUsable(page);
  } finally {
    await chain.rpc("test_finalize");
  }
  await see(page, "Thank you!");
  await see(page, phone.sent[0]);
}));

test("a transfer that was too small is said to have arrived", () => visit({}, async (page) => {
  const [ann, bob] = await Promise.all([creator(), chain.wallet()]);
  const { openTip, prepare } = paymentsOf(service);
  const id = await openTip(ann, bob, 5);
  await (await prepare(id, bob, 5e6))(2e6);
  const status = () => service.as()("GET", `/pay/${id}/status`);
  await eventually("the receipt", async () => (await status()).underpaidRaw === 2);
  await page.goto((await status()).checkoutUrl);
  await see(page, "2 USDC arrived, which is too little.");
}));

test("a late wallet refuses, then signs once for the same intent", () => visit({}, async (page) => {
  const [ann, wallet] = await Promise.all([creator(), chain.wallet()]);
  await wallet.install(page, { late: true });
  await page.goto(`${ann.checkoutUrl}?theme=light`);
  await press(page, "Continue");
  await see(page, "No wallet found");
  const link = await payLink(page);
  await page.evaluate(() => registerWallet());
  assert.deepEqual(await page.getByRole("button", { name: "Pay with" }).allTextContents(), ["Pay with Test Wallet"]);

  wallet.approve = async () => false;
  await press(page, "Pay with");
  await see(page, "You declined to sign");
  await assertUsable(page);

  const prompts = [];
  wallet.approve = () => new Promise((answer) => prompts.push(answer));
  const hint = page.waitForRequest("**/hint");
  await press(page, "Pay with");
  await see(page, "Approve the transfer in Test Wallet");
  assert.equal(await page.locator("[inert] .qr").count(), 1);
  await page.getByRole("button", { name: "Pay with" }).click({ force: true });
  (await eventually("the wallet's prompt", () => prompts[0]))(true);
  await see(page, "Thank you!");
  assert.equal(prompts.length, 1);
  assert.deepEqual([(await hint).postDataJSON().signature], wallet.sent);
  assert.deepEqual((await ann.events()).map((tip) => tip.intentId), [link.split("/").pop()]);
}));

test("a phone leads with wallet apps, and the page that it left hears of the payment", () => visit({ phone: true }, async (page) => {
  const [ann, wallet] = await Promise.all([creator(), chain.wallet()]);
  await browse(page, site.publish(snippet(service, ann)));
  const frame = await openWidget(page);
  await press(frame, "Continue");
  const intentId = (await payPath(frame)).split("/").pop();
  assert.equal(await frame.getByText("No wallet found").count(), 0);
  const ways = await frame.locator("a:visible, img:visible").evaluateAll((all) => all.map((way) => way.alt ?? way.textContent));
  assert.deepEqual(ways, ["Open in Phantom", "Open in Solflare", "Continue in a new window", "QR code for Solana Pay", "Open in a wallet app"]);
  await assertUsable(frame);
  const url = `${ann.checkoutUrl}?intent=${intentId}&theme=dark&color=&continued=1`;
  for (const [name, start] of [["Phantom", "https://phantom.app/ul/browse/"], ["Solflare", "https://solflare.com/ul/v1/browse/"]]) {
    assert.equal(await frame.getByRole("link", { name }).getAttribute("href"), `${start}${encodeURIComponent(url)}?ref=${encodeURIComponent(service.url)}`);
  }

  // The wallet's own browser shares nothing with the phone's, which may drop the page meanwhile.
  await page.goto("about:blank");
  await visit({ phone: true }, async (app) => {
    await wallet.install(app);
    await app.goto(url);
    await see(app, "Pay with Test Wallet");
    assert.equal(await app.getByRole("link", { name: "Open in Phantom" }).count(), 0);
    await press(app, "Pay with");
    await see(app, "Thank you!");
  });
  await browse(page, site.publish(snippet(service, ann)));
  await see(await openWidget(page), "Thank you!");
  await page.waitForFunction(() => successes.length > 0);
  assert.deepEqual(await page.evaluate(() => successes.map((tip) => tip.intentId)), [intentId]);
}));

for (const [what, spoil, words] of [
  ["the payer's USDC account is frozen", (payer) => chain.rpc("test_freeze", payer), /frozen/],
  ["the creator's USDC account has another owner", (payer, recipient) => chain.rpc("test_setTokenOwner", recipient, payer), /owner|belongs/],
]) {
  test(`no wallet is asked to sign when ${what}`, () => visit({ errors: [/status of 400/] }, async (page) => {
    const [ann, wallet] = await Promise.all([creator({ usdc: 1 }), chain.wallet()]);
    await spoil(wallet.address, ann.wallet.address);
    await wallet.install(page);
    await page.goto(ann.checkoutUrl);
    await press(page, "Continue");
    await press(page, "Pay with");
    await see(page, /USDC cannot be sent.*Nothing was paid/);
    assert.match(await page.getByRole("alert").textContent(), words);
    assert.deepEqual(await page.evaluate(() => walletCalls), ["connect"]);
  }));
}

// The service quotes anew only after two minutes, so the browser is given the second quote.
test("a SOL quote shows, and so does a new one", () => visit({}, async (page) => {
  const [ann, wallet] = await Promise.all([creator(), chain.wallet()]);
  wallet.approve = async () => false;
  await wallet.install(page);
  await page.goto(ann.checkoutUrl);
  await page.getByRole("radio", { name: "SOL" }).check();
  await press(page, "Continue");
  await press(page, "Pay with");
  await see(page, "Quoted at 0.05 SOL");
  await see(page, "You declined to sign");
  await amendStatus(page, { amountRaw: 0.0625 });
  await press(page, "Pay with");
  await see(page, "New quote: 0.0625 SOL. It was 0.05 SOL.");
  await page.unrouteAll({ behavior: "wait" });
}));

test("too little money is said plainly, and a smaller tip is a new intent", () => visit({ errors: [/status of 400/] }, async (page) => {
  const [ann, wallet] = await Promise.all([creator(), chain.wallet({ usdc: 3 })]);
  await wallet.install(page);
  await page.goto(ann.checkoutUrl);
  await press(page, "Continue");
  await press(page, "Pay with");
  await see(page, /Not enough money in this wallet.*takes 5 USDC, and the wallet has 3\. Nothing was paid/);
  await assertUsable(page);
  assert.deepEqual(wallet.sent, []);
  const link = await payLink(page);
  await press(page, "Change");
  await page.getByRole("radio", { name: "$2", exact: true }).check();
  await press(page, "Continue with $2");
  assert.notEqual(await payLink(page), link);
}));

test("a bad amount or a long message is refused in the form", () => visit({}, async (page) => {
  await page.goto(`${(await creator()).checkoutUrl}?color=red;x`);
  assert.equal(await page.getAttribute("html", "style"), null);
  for (const [typed, words] of [["0", /Enter an amount/], ["1,000", /Enter an amount/], ["-2", /Enter an amount/], ["100000.01", /too much/]]) {
    await page.getByLabel("Other amount").fill(typed);
    await press(page, "Continue");
    assert.match(await page.getByRole("alert").textContent(), words, typed);
  }
  await page.getByLabel("Other amount").fill("100000");
  await page.getByLabel("Message").fill("🎉".repeat(281));
  await press(page, "Continue");
  await see(page, "The message is too long");
  await assertUsable(page);
  await page.getByLabel("Message").fill("🎉".repeat(280));
  await press(page, "Continue");
  await see(page, "$100,000 in USDC");
}));

test("markup in a name or a message stays text", () => visit({ width: 360 }, async (page) => {
  const name = `</script><i>Ann</i> & ${"W".repeat(60)}`;
  const message = `</textarea><i title="x">hello</i>`;
  const [ann, wallet] = await Promise.all([creator({ name }), chain.wallet()]);
  await wallet.install(page);
  await page.goto(`${ann.checkoutUrl}?color=111`);
  assert.equal(await page.getByRole("heading", { level: 1 }).textContent(), `Tip ${name}`);
  await page.getByLabel("Message").fill(message);
  await press(page, "Continue");
  await see(page, `“${message}”`);
  await assertUsable(page);
  await press(page, "Pay with");
  await see(page, `has reached ${name}.`);
  await see(page, message);
  assert.equal(await page.locator("i").count(), 0);
  await assertUsable(page);
}));

test("a creator signs a payout, seeing the whole destination", () => visit({ width: 360 }, async (page) => {
  const [ann, exchange] = await Promise.all([creator({ usdc: 50 }), chain.wallet({ usdc: 0 })]);
  const { checkoutUrl } = await ann.call("POST", "/payouts/withdraw", { amountUSDC: 20, destination: exchange.address });
  await ann.wallet.install(page);
  await page.goto(checkoutUrl);
  await see(page, exchange.address);
  assert.doesNotMatch(await page.innerText("main"), /\btip\b|Change/i);
  await assertUsable(page);
  await press(page, "Sign with Test Wallet");
  await see(page, "Payout sent");
  assert.equal((await exchange.balances()).units, 20e6);
  assert.deepEqual(await ann.events(), []);
}));

// The service cannot be made to age half an hour from outside, so here the browser is given the replies.
test("polling obeys Retry-After, and an expired tip can be started again", () => visit({ errors: [/status of 429/] }, async (page) => {
  const looks = [];
  let expired; // The first intent stays so. If the service's own answer came through, the page would rightly use it again.
  await page.route("**/status", async (route) => {
    if (route.request().url() !== (expired ??= route.request().url())) return route.continue();
    if (looks.push(Date.now()) === 1) return route.fulfill({ status: 429, headers: { "Retry-After": "5" }, json: { error: "Too many requests", code: "too_many_requests" } });
    return route.fulfill({ json: { ...(await (await route.fetch()).json()), status: "expired" } });
  });
  await page.goto((await creator()).checkoutUrl);
  await press(page, "Continue");
  const link = await payLink(page);
  await see(page, "This tip has expired");
  assert.ok(looks[1] - looks[0] >= 5000);
  await assertUsable(page);
  await press(page, "Start again");
  await press(page, "Continue with $5");
  assert.notEqual(await payLink(page), link);
  await page.unrouteAll({ behavior: "wait" });
}));

test("the page says why nobody can tip", async (t) => {
  const [chainless, blind] = await Promise.all([startService(), startService("--solana-rpc", await chain.rpc("test_openServer", { history: false }))]);
  t.after(() => Promise.all([chainless.close(), blind.close()]));
  const unseen = await blind.creator({ walletAddress: (await chain.wallet()).address });
  await eventually("the probe", async () => (await unseen.call("GET", "/creators/payments")).problems.some(({ code }) => code === "rpc"));
  await visit({ origins: [service.url, chainless.url, blind.url], errors: [/status of 404/] }, async (page) => {
    for (const [url, words] of [
      [(await chainless.creator()).checkoutUrl, "Payments are not set up"],
      [unseen.checkoutUrl, "Payments are paused"],
      [(await service.creator()).checkoutUrl, "Not taking tips yet"],
      [`${service.url}/checkout/${randomUUID()}`, "Creator not found"],
      [`${(await creator()).checkoutUrl}?theme=light&intent=pi_0`, "This link no longer works"],
    ]) {
      await page.goto(url);
      await see(page, words);
      assert.equal(await page.locator("form").count(), 0);
    }
    await assertUsable(page);
    await press(page, "Start a new tip");
    await see(page, "Continue with $5");
  });
});
