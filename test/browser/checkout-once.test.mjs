// One intent, one payment, whatever the wallet, the network and the browser do.
import assert from "node:assert/strict";
import { test } from "node:test";
import bs58 from "bs58";
import { assertUsable, press, see } from "./harness/chromium.mjs";
import { eventually } from "./harness/service.mjs";
import { amendStatus, browse, openWidget, payPath, snippet } from "./harness/supporter.mjs";
import { startWorld } from "./harness/world.mjs";

const { chain, site, service, visit, creator } = await startWorld();
const payButtons = (frame) => frame.getByRole("button", { name: /Pay with|Try again|Continue|Change/ }).count();

/** Goes as far as the wallet's button, on the checkout's own page or in the widget. */
async function begin(page, { widget = false, answer } = {}) {
  const [ann, wallet] = await Promise.all([creator(), chain.wallet()]);
  await wallet.install(page, { answer });
  await browse(page, widget ? site.publish(snippet(service, ann)) : ann.checkoutUrl);
  const frame = widget ? await openWidget(page) : page;
  await press(frame, "Continue");
  return { ann, wallet, frame, path: await payPath(frame) };
}

async function assertPaidOnce(frame, ann, wallet) {
  await see(frame, "Thank you!");
  assert.equal((await ann.wallet.balances()).units, 5e6);
  assert.deepEqual((await ann.events()).map((tip) => tip.txSignature), wallet.sent);
}

/** Runs in the browser, and does what it does when third-party cookies are blocked. */
function blockStorage(everywhere) {
  if (window === top && !everywhere) return;
  for (const name of ["localStorage", "sessionStorage"]) {
    Object.defineProperty(window, name, {
      get() {
        throw new DOMException("Access is denied for this document.", "SecurityError");
      },
    });
  }
}

test("after a reload, while the RPC server answers 429, a payment is on its way", () => visit({}, async (page) => {
  const { ann, wallet, path } = await begin(page);
  wallet.approve = async () => (await chain.rpc("test_fault", "429"), true);
  try {
    await Promise.all([page.waitForResponse("**/hint"), press(page, "Pay with")]);
    await page.reload();
    await see(page, "A payment is on its way");
    assert.equal(await payButtons(page), 0);
    await visit({}, async (otherBrowser) => {
      await otherBrowser.goto(`${ann.checkoutUrl}?intent=${path.split("/").pop()}`);
      await see(otherBrowser, "A payment is on its way");
    });
  } finally {
    await chain.rpc("test_fault", "");
  }
  await assertPaidOnce(page, ann, wallet);
  await page.reload();
  await see(page, "Continue with $5");
}));

for (const [where, widget] of [["the widget, with no storage in frames,", true], ["a page with no storage", false]]) {
  test(`${where} remembers a payment and sends its lost hint again`, () => visit({ errors: [/ERR_FAILED/] }, async (page) => {
    await page.addInitScript(blockStorage, !widget);
    const { ann, wallet, frame, path } = await begin(page, { widget });
    await assert.rejects(frame.evaluate(() => localStorage.length), /Access is denied/);
    // The transaction stays on its way to the chain, so that the service can know nothing of it.
    const land = wallet.holdBack();
    await page.route("**/hint", (route) => route.abort());
    await Promise.all([page.waitForEvent("requestfailed"), press(frame, "Pay with")]);
    await see(frame, "A payment is on its way");

    await browse(page);
    const again = widget ? await openWidget(page) : page;
    await see(again, "A payment is on its way");
    assert.equal(await payButtons(again), 0);
    assert.equal((await service.as()("GET", `${path}/status`)).underWay, false);
    await page.unrouteAll();
    await eventually("the hint", async () => (await service.as()("GET", `${path}/status`)).underWay);
    await land();
    await assertPaidOnce(again, ann, wallet);
    if (widget) await page.waitForFunction(() => successes.length === 1);
  }));
}

test("a page that is closed while the wallet asks leaves a new tab in doubt", () => visit({}, async (page) => {
  const { ann, wallet } = await begin(page);
  const land = wallet.holdBack({ answers: false });
  await press(page, "Pay with");
  await see(page, "Approve the transfer");
  const tab = await page.context().newPage();
  await tab.goto(ann.checkoutUrl);
  await page.close();
  await see(tab, "Checking whether it was sent");
  assert.equal(await payButtons(tab), 0);
  await land();
  await assertPaidOnce(tab, ann, wallet);
}));

test("a wallet that fails after it has sent is not asked again", () => visit({}, async (page) => {
  const { ann, wallet, frame } = await begin(page, { widget: true });
  const land = wallet.holdBack({ answers: new Error("Unexpected error") });
  await press(frame, "Pay with");
  await see(frame, "Checking whether it was sent");
  await see(frame, "Unexpected error");
  assert.equal(await payButtons(frame), 0);
  await assertUsable(frame);
  await land();
  await assertPaidOnce(frame, ann, wallet);
}));

for (const [answer, widget, words] of [["bare", true, "A payment is on its way"], ["nothing", false, "Checking whether it was sent"]]) {
  test(`a wallet whose answer is ${answer} has still paid`, () => visit({}, async (page) => {
    const { ann, wallet, frame } = await begin(page, { widget, answer });
    const land = wallet.holdBack();
    await press(frame, "Pay with");
    await see(frame, words);
    assert.equal(await payButtons(frame), 0);
    await land();
    await assertPaidOnce(frame, ann, wallet);
  }));
}

test("a doubtful transfer can be repeated only once it is too old to land", () => visit({}, async (page) => {
  const start = Date.now();
  await page.clock.setFixedTime(start);
  const { wallet } = await begin(page);
  wallet.holdBack({ answers: new Error("Timed out") });
  await press(page, "Pay with");
  await see(page, "Checking whether it was sent");
  await page.clock.setFixedTime(start + 110_000);
  await page.waitForResponse("**/status");
  await page.waitForRequest("**/status");
  assert.equal(await page.getByRole("button").count(), 0);
  await page.clock.setFixedTime(start + 130_000);
  await see(page, "The transfer has not arrived");
  await see(page, "Pay with Test Wallet");
}));

test("a signature that never lands holds the page for as long as the service says", () => visit({}, async (page) => {
  const start = Date.now();
  await page.clock.setFixedTime(start);
  const { wallet } = await begin(page);
  wallet.holdBack();
  await press(page, "Pay with");
  await see(page, "Sent. Waiting for the network");
  await page.clock.setFixedTime(start + 180_000);
  await page.waitForResponse("**/status");
  await page.waitForRequest("**/status");
  assert.equal(await page.getByRole("button").count(), 0);
  await amendStatus(page, { underWay: false });
  await see(page, "The transfer has not arrived");
  await page.unrouteAll({ behavior: "wait" });
}));

test("a transfer that fails on the chain frees the page early", () => visit({}, async (page) => {
  const { ann, wallet } = await begin(page);
  const { signAndSend } = wallet;
  wallet.signAndSend = async (wire) => {
    await chain.rpc("test_freeze", wallet.address);
    return signAndSend(wire, { skipPreflight: true });
  };
  await press(page, "Pay with");
  await see(page, "The transfer has not arrived");

  await chain.rpc("test_freeze", wallet.address, false);
  [wallet.signAndSend, wallet.sent] = [signAndSend, []];
  await press(page, "Pay with Test Wallet");
  await assertPaidOnce(page, ann, wallet);
}));

test("a payout that was sent from elsewhere is not signed again", () => visit({ errors: [/status of 409/] }, async (page) => {
  const [ann, exchange] = await Promise.all([creator({ usdc: 100 }), chain.wallet({ usdc: 0 })]);
  const { checkoutUrl } = await ann.call("POST", "/payouts/withdraw", { amountUSDC: 40, destination: exchange.address });
  await ann.wallet.install(page);
  // The page's looks wait, so that it is the refusal that tells it.
  const looks = [];
  await page.route("**/status", (route) => looks.push(route));
  await page.goto(checkoutUrl);
  const path = await payPath(page);
  const land = ann.wallet.holdBack();
  const { transaction } = await service.as()("POST", path, { account: ann.wallet.address });
  await service.as()("POST", `${path}/hint`, { signature: bs58.encode(await ann.wallet.signAndSend(Buffer.from(transaction, "base64"))) });

  await press(page, "Sign with");
  await see(page, "A payment is already on its way");
  await Promise.all(looks.map((route) => route.continue()));
  await page.unrouteAll();
  await see(page, "Sent. Waiting for the network");
  await land();
  await see(page, "Payout sent");
  assert.deepEqual(await page.evaluate(() => walletCalls), ["connect"]);
  assert.equal((await exchange.balances()).units, 40e6);
}));

test("a reload before anything is sent keeps the tip, and only that creator's", () => visit({}, async (page) => {
  const { ann, path } = await begin(page);
  await page.reload();
  await press(page, "Continue with $5");
  assert.equal(await payPath(page), path);

  const bob = await creator({ name: "Bob" });
  await page.evaluate(([from, to]) => {
    for (const [key, note] of Object.entries(localStorage)) localStorage.setItem(key.replace(from, to), note);
  }, [ann.id, bob.id]);
  await page.goto(bob.checkoutUrl);
  await press(page, "Continue with $5");
  assert.notEqual(await payPath(page), path);
}));
