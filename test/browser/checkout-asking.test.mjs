// When the checkout asks a wallet to sign, and when it must not.
import assert from "node:assert/strict";
import { test } from "node:test";
import { assertUsable, press, see } from "./harness/chromium.mjs";
import { paymentsOf } from "./harness/dashboard.mjs";
import { eventually, startService } from "./harness/service.mjs";
import { browse, openWidget, snippet } from "./harness/supporter.mjs";
import { startWorld } from "./harness/world.mjs";

const { chain, site, service, visit, creator } = await startWorld();
const refusals = { errors: [/status of 409/] };
const alreadyOpen = "This payment is already open in a wallet";
const walletCalls = (page) => page.evaluate(() => window.walletCalls);

/** Opens a tip of $5 for a wallet that adds priority fees, which is installed in every tab of the page's profile. */
async function begin(page, funds) {
  const [ann, wallet] = await Promise.all([creator({ usdc: 1 }), chain.wallet({ priorityFees: true, ...funds })]);
  const url = `${ann.checkoutUrl}?intent=${await paymentsOf(service).openTip(ann, wallet, 5)}`;
  await wallet.install(page.context());
  await page.goto(url);
  return { ann, wallet, url };
}

async function newTab(page, url) {
  const tab = await page.context().newPage();
  await tab.goto(url);
  await see(tab, "Pay with Test Wallet");
  return tab;
}

/** Has the wallet's prompts wait. Returns the list of the functions that answer them. */
function holdPrompts(wallet) {
  const prompts = [];
  wallet.approve = () => new Promise((answer) => prompts.push(answer));
  return prompts;
}

async function assertPaidOnce(page, ann, wallet) {
  await see(page, "Thank you!");
  assert.deepEqual([(await ann.wallet.balances()).units, wallet.sent.length], [6e6, 1]);
}

test("the test wallet's priority fees let one transaction land twice", () => visit({}, async (page) => {
  const { ann, wallet, url } = await begin(page);
  const { transaction } = await service.as()("POST", `/pay/${url.split("=").pop()}`, { account: wallet.address });
  for (let n = 0; n < 2; n++) await page.evaluate((bytes) => askWallet(bytes), [...Buffer.from(transaction, "base64")]);
  assert.equal((await ann.wallet.balances()).units, 11e6);
}));

test("while one tab's wallet asks, neither a second tab nor another device can sign", () => visit(refusals, async (page) => {
  const { ann, wallet, url } = await begin(page);
  const tab = await newTab(page, url);
  const prompts = holdPrompts(wallet);
  await press(page, "Pay with");
  await eventually("the wallet's prompt", () => prompts[0]);
  await press(tab, "Pay with");
  await see(tab, alreadyOpen);
  assert.equal(await tab.locator("[inert] .qr").count(), 1);
  await assertUsable(tab);
  await visit({ ...refusals, phone: true }, async (phone) => {
    await (await chain.wallet()).install(phone);
    await phone.goto(url);
    await press(phone, "Pay with");
    await see(phone, alreadyOpen);
    assert.deepEqual(await walletCalls(phone), ["connect"]);
  });
  assert.deepEqual(await walletCalls(tab), ["connect"]);
  prompts[0](true);
  await assertPaidOnce(page, ann, wallet);
  await see(tab, "Thank you!");
}));

test("a declined transaction is remembered across a reload, and only one tab can replace it", () => visit(refusals, async (page) => {
  const { ann, wallet, url } = await begin(page);
  wallet.approve = async () => false;
  await press(page, "Pay with");
  await see(page, "You declined to sign");
  const tab = await newTab(page, url);
  await page.reload();
  const prompts = holdPrompts(wallet);
  await press(page, "Pay with");
  await eventually("the wallet's prompt", () => prompts[0]);
  const [request] = await Promise.all([tab.waitForRequest((r) => r.method() === "POST"), press(tab, "Pay with")]);
  assert.ok(request.postDataJSON().replaces > 0, "the second tab knows of the declined transaction too");
  await see(tab, alreadyOpen);
  prompts[0](true);
  await assertPaidOnce(page, ann, wallet);
}));

test("a page that has lost its note waits until the earlier transaction has expired", () => visit(refusals, async (page) => {
  const { ann, wallet } = await begin(page);
  wallet.holdBack({ answers: false });
  await press(page, "Pay with");
  await eventually("the wallet to be asked", async () => (await walletCalls(page)).includes("sign"));
  await page.addInitScript(() => {
    localStorage.clear();
    history.replaceState(null, "");
  });
  await page.reload();
  await press(page, "Pay with");
  await see(page, alreadyOpen);
  assert.deepEqual(await walletCalls(page), ["connect"]);

  for (let n = 0; n < 2; n++) await chain.rpc("test_expireBlockhashes");
  const { openTip } = paymentsOf(service);
  const height = await chain.rpc("getBlockHeight");
  await eventually("the service to see the new blocks", async () =>
    (await service.as()("POST", `/pay/${await openTip(ann, wallet, 1)}`, { account: wallet.address })).lastValidBlockHeight > height);
  await press(page, "Pay with");
  await assertPaidOnce(page, ann, wallet);
}));

test("a warning comes before the wallet is asked, with a way back and a way on", () => visit({ width: 360 }, async (page) => {
  const { ann, wallet } = await begin(page);
  await chain.rpc("test_fund", wallet.address, (await chain.rpc("getMinimumBalanceForRentExemption", 0)) + 50_000);
  const offers = [];
  page.on("response", (response) => /\/pay\/pi_\w+$/.test(response.url()) && offers.push(response));
  await press(page, "Pay with");
  await see(page, /This wallet has just enough SOL.*Nothing has been paid/);
  await assertUsable(page);
  await press(page, "Go back");
  await press(page, "Pay with");
  await see(page, "This wallet may need more SOL");
  assert.deepEqual(await walletCalls(page), ["connect", "connect"]);

  wallet.approve = async () => false;
  await press(page, "Try anyway");
  await see(page, "You declined to sign");
  wallet.approve = async () => true;
  await press(page, "Pay with"); // the same warning does not come again
  await assertPaidOnce(page, ann, wallet);
  const heights = await Promise.all(offers.map(async (offer) => (await offer.json()).lastValidBlockHeight));
  assert.deepEqual(offers.map((offer) => offer.request().postDataJSON().replaces), [0, ...heights.slice(0, 3)]);
}));

test("a wallet with no SOL is warned, and may try", () => visit({}, async (page) => {
  const { ann, wallet } = await begin(page, { sol: 0 });
  await press(page, "Pay with");
  await see(page, /This wallet has 0 SOL.*only if your wallet app pays the fees/);
  assert.deepEqual(await walletCalls(page), ["connect"]);
  wallet.approve = async () => (await chain.rpc("test_fund", wallet.address, 1e9), true); // as such an app does
  await press(page, "Try anyway");
  await assertPaidOnce(page, ann, wallet);
}));

test("while the RPC server is behind, payments are paused, and trying again works once it has caught up", async (t) => {
  const server = await chain.rpc("test_openServer");
  const setLag = (behindSeconds) => fetch(server, { method: "POST", body: JSON.stringify({ method: "test_configure", params: [{ behindSeconds }] }) });
  const own = await startService("--solana-rpc", server, "--solana-max-lag", "5s");
  t.after(own.close);
  const wallet = await chain.wallet();
  const ann = await own.creator({ walletAddress: (await chain.wallet()).address });
  await ann.call("PUT", "/creators/origins", { origins: [site.origin] });
  await visit({ origins: [own.url, site.origin], errors: [/status of 503/] }, async (page) => {
    await wallet.install(page.context());
    await page.goto(`${ann.checkoutUrl}?intent=${await paymentsOf(own).openTip(ann, wallet, 5)}`);
    await setLag(10);
    await press(page, "Pay with");
    await see(page, /Payments are paused.*Try again in a minute/);
    assert.deepEqual(await walletCalls(page), ["connect"]);
    const tab = await page.context().newPage();
    await browse(tab, site.publish(snippet(own, ann)));
    const frame = await openWidget(tab);
    await see(frame, "Payments are paused");
    await assertUsable(frame);

    await setLag(0);
    await eventually("the service to notice", async () => (await ann.call("GET", "/creators/payments")).ready);
    await press(page, "Pay with");
    await see(page, "Thank you!");
    await press(frame, "Try again");
    await press(frame, "Continue");
    await press(frame, "Pay with Test Wallet");
    await tab.waitForFunction(() => successes.length === 1);
  });
});
