import assert from "node:assert/strict";
import { randomUUID } from "node:crypto";
import { test } from "node:test";
import { assertUsable, press, see } from "./harness/chromium.mjs";
import { paymentsOf } from "./harness/dashboard.mjs";
import { eventually } from "./harness/service.mjs";
import { startWorld } from "./harness/world.mjs";

const { chain, service, visit, creator } = await startWorld({ network: "devnet" });

async function assertMarked(page, screen) {
  await see(page, screen);
  assert.ok(await page.getByText("A test network, with no real money").isVisible(), screen);
  assert.match(await page.title(), / \(devnet\)$/);
  await assertUsable(page);
}

test("every screen says devnet, and a QR code for SOL is behind a warning", () => visit({ errors: [/status of 404/] }, async (page) => {
  const [ann, wallet] = await Promise.all([creator(), chain.wallet()]);
  await chain.rpc("test_setPrice", 100, 200);
  await wallet.install(page);
  await page.goto(`${ann.checkoutUrl}?theme=light`);
  await assertMarked(page, "Continue with $5");
  await press(page, "Continue");
  await assertMarked(page, "$5 in USDC");
  const ways = () => Promise.all([page.getByAltText("QR code"), page.getByText("Open in a wallet app"), page.getByText("The QR code can move real SOL")].map((way) => way.isVisible()));
  assert.deepEqual(await ways(), [true, true, false]);

  await press(page, "Change");
  await page.getByRole("radio", { name: "SOL" }).check();
  await press(page, "Continue");
  await assertMarked(page, "$5 in SOL");
  assert.deepEqual(await ways(), [false, false, true]);
  await page.getByText("Show the QR code anyway").click();
  assert.deepEqual(await ways(), [true, true, true]);

  const land = wallet.holdBack();
  await press(page, "Pay with");
  await assertMarked(page, "A payment is on its way");
  await land();
  await assertMarked(page, "Thank you!");
  assert.equal(await page.getByRole("link", { name: "Explorer" }).getAttribute("href"), `https://explorer.solana.com/tx/${wallet.sent[0]}?cluster=devnet`);

  await page.goto((await service.creator()).checkoutUrl);
  await assertMarked(page, "Not taking tips yet");
  await page.goto(`${service.url}/checkout/${randomUUID()}`);
  await assertMarked(page, "Creator not found");
}));

// The chain jumps ahead here, so the wallet also waits until the service has noticed.
test("an expired blockhash is said plainly, and one press tries again", () => visit({}, async (page) => {
  const [ann, wallet] = await Promise.all([creator(), chain.wallet()]);
  await wallet.install(page);
  await page.goto(ann.checkoutUrl);
  await press(page, "Continue");
  // It asks about another intent, because a transaction for the page's own would keep the page from trying again.
  const other = await paymentsOf(service).openTip(ann, wallet, 1);
  const offer = async () => (await service.as()("POST", `/pay/${other}`, { account: wallet.address })).transaction;
  wallet.approve = async () => {
    const first = await offer();
    await chain.rpc("test_expireBlockhashes");
    await eventually("the service to retire the transaction", async () => (await offer()) !== first);
    return true;
  };
  await press(page, "Pay with");
  await see(page, "The approval took too long");
  assert.doesNotMatch(await page.innerText("main"), /blockhash/i);
  await see(page, "Check that your wallet is set to devnet");
  await assertUsable(page);

  wallet.approve = async () => true;
  await press(page, "Try again with Test Wallet");
  await see(page, "Thank you!");
  assert.equal((await ann.wallet.balances()).units, 5e6);
}));
