// What the dashboard says of payments: whether they work, on which network, and what really arrived.
import assert from "node:assert/strict";
import { test } from "node:test";
import { startChain } from "./harness/chain.mjs";
import { assertUsable, press, see } from "./harness/chromium.mjs";
import { arrive, confirm, dashboardOf, follow, open, paymentsOf, section, type } from "./harness/dashboard.mjs";
import { verifyEmail } from "./harness/mail.mjs";
import { eventually, startService } from "./harness/service.mjs";
import { startWorld } from "./harness/world.mjs";

const { chain, service, visit, creator } = await startWorld();
const SOL = "So11111111111111111111111111111111111111112";
const SQUADS = "SQDS4ep65T869zMMBKyuUq6aD6EgTu8psMjkvj52pCf";
const problems = (page) => page.getByRole("status", { name: "Payment problems" });
const links = (scope) => scope.getByRole("link").evaluateAll((all) => all.map(({ href }) => href));
const explorer = (signature) => `https://explorer.solana.com/tx/${signature}`;

async function ownService(t, ...flags) {
  const own = await startService(...flags);
  t.after(own.close);
  return own;
}

/** Signs in a creator who has a wallet, and does the other two steps. */
async function finishSetup(page, at, ann) {
  await verifyEmail(at, ann);
  await ann.call("PUT", "/creators/page", { handle: ann.id.slice(0, 8) });
  await dashboardOf(at).signIn(page, ann, "#/setup");
}

/** The page gives the service's own cause, says who can mend it, and promises nothing. */
async function assertNotAllSet(page, ann, code, remedy) {
  const { message } = await eventually(`the problem ${code}`, async () => (await ann.call("GET", "/creators/payments")).problems.find((one) => one.code === code));
  await see(problems(page), message);
  await see(problems(page), remedy);
  await see(page, "Your steps are done, but");
  assert.equal(await page.getByText("You are all set").count(), 0);
}

test("a stolen USDC account or an unusable wallet is the creator's to mend, and shows in the activity", () => visit({ width: 360, errors: [/ERR_INTERNET_DISCONNECTED/] }, async (page) => {
  const [ann, bob] = await Promise.all([creator({ usdc: 1 }), chain.wallet()]);
  await finishSetup(page, service, ann);
  await see(page, "You are all set");
  assert.equal(await problems(page).textContent(), "");

  await chain.rpc("test_setTokenOwner", ann.wallet.address, bob.address);
  const { openTip, prepare } = paymentsOf(service);
  await assert.rejects(prepare(await openTip(ann, bob, 5), bob), /Token account unusable/);
  await open(page, "Activity");
  await see(page, /A tip was refused, because your wallet could not take it.*given to another owner/);
  await open(page, "Get started");
  await assertNotAllSet(page, ann, "token_account", "Only you can mend it");
  await assertUsable(page);
  await follow(page, "Set another wallet");
  await arrive(page, "Profile");
  await chain.rpc("test_setTokenOwner", ann.wallet.address, ann.wallet.address);
  await press(page, "Check again");
  await problems(page).getByText("Your wallet cannot take USDC").waitFor({ state: "detached" });
  await open(page, "Get started");
  await see(page, "You are all set");

  await chain.rpc("test_plantAccount", ann.wallet.address, SQUADS);
  await page.reload();
  await assertNotAllSet(page, ann, "wallet", "Only you can mend it");
  await press(page, "Change wallet");
  await type(page, "Solana address", bob.address);
  await dashboardOf(service).pressForCode(page, ann, "Save wallet");
  await confirm(page, "Confirm wallet");
  await see(page, "You are all set");

  // Without an answer there is no promise either.
  await page.context().setOffline(true);
  await page.evaluate(() => document.dispatchEvent(new Event("visibilitychange")));
  await see(problems(page), "Payments could not be checked");
  assert.equal(await page.getByText("You are all set").count(), 0);
}));

test("an RPC server without history, none at all, or a stale price is not the creator's to mend", async (t) => {
  const forgetful = await chain.rpc("test_openServer", { history: false });
  await chain.rpc("test_setPrice", 100, 3600);
  t.after(() => chain.rpc("test_setPrice", 100));
  for (const [code, title, flags] of [
    ["rpc", "This service cannot take tips right now", ["--solana-rpc", forgetful]],
    ["not_set_up", "This service cannot take tips yet", []],
    ["no_price", "Tips in SOL are paused", ["--solana-rpc", await chain.rpc("test_openServer")]],
  ]) {
    const own = await ownService(t, ...flags);
    const ann = await own.creator({ walletAddress: (await chain.wallet()).address });
    await visit({ origins: [own.url] }, async (page) => {
      await finishSetup(page, own, ann);
      await assertNotAllSet(page, ann, code, "whoever runs this service");
      await open(page, "API keys");
      await see(problems(page), title);
    });
  }
});

test("devnet is marked on every screen and in explorer links, and mainnet is not", async (t) => {
  const devnet = await startChain({ network: "devnet" });
  t.after(devnet.close);
  const own = await ownService(t, "--solana-rpc", devnet.url);
  const ann = await own.creator({ walletAddress: (await devnet.wallet()).address });
  const signature = await paymentsOf(own).tip(ann, await devnet.wallet(), 5);
  await visit({ origins: [own.url, service.url], width: 360, height: 500 }, async (page) => {
    const mark = page.getByText("All money here is test money");
    async function assertMarked() {
      await page.evaluate(() => scrollTo(0, document.body.scrollHeight));
      assert.equal((await mark.boundingBox())?.y, 0, page.url());
      assert.match(await page.title(), /\(devnet\)$/);
    }
    await page.goto(own.url);
    await arrive(page, "Sign in");
    await assertMarked();
    await dashboardOf(own).signIn(page, ann);
    await arrive(page, "Earnings");
    assert.deepEqual(await links(section(page, "Recent tips")), [`${explorer(signature)}?cluster=devnet`]);
    await assertUsable(page);
    const names = await page.locator("nav a").allTextContents();
    assert.ok(names.includes("Payouts"));
    for (const name of names) {
      await open(page, name);
      await assertMarked();
    }

    await dashboardOf(service).signIn(page, await creator());
    await arrive(page, "Earnings");
    assert.deepEqual([await mark.isVisible(), await page.title()], [false, "Earnings · Tip Stack"]);
  });
});

test("too much, late, too little and twice are shown as they arrived", () => visit({ width: 360 }, async (page) => {
  const [ann, bob, exchange] = await Promise.all([creator({ usdc: 50 }), chain.wallet(), chain.wallet()]);
  const { openTip, prepare } = paymentsOf(service);
  const payout = await ann.call("POST", "/payouts/withdraw", { amountUSDC: 20, destination: exchange.address });
  const [payFive, payAnother, paySol, payOut] = await Promise.all([
    openTip(ann, bob, 5).then((id) => prepare(id, bob, 5e6)),
    openTip(ann, bob, 5).then((id) => prepare(id, bob, 5e6)),
    openTip(ann, bob, 10, { mint: SOL }).then((id) => prepare(id, bob)),
    prepare(payout.id, ann.wallet, 20e6),
  ]);
  const send = async (pay, usdc) => ({ usdc, signature: await pay(usdc * 1e6) });
  const pairs = [[await send(payFive, 7), await send(payFive, 8)], [await send(payOut, 20), await send(payOut, 21)]];
  await chain.rpc("test_setClockAhead", 360);
  const late = await paySol().finally(() => chain.rpc("test_setClockAhead", 0));
  const receipts = async () => (await ann.call("GET", "/creators/receipts")).receipts.map(({ txSignature }) => txSignature);
  await eventually("every transfer", async () => (await ann.events()).length === 2 && (await receipts()).length === 2);
  // Of two that land together, either may be the one that counts.
  const uncounted = await receipts();
  const [[over, again], [paidOut, paidOutAgain]] = pairs.map((pair) => (uncounted.includes(pair[0].signature) ? pair.toReversed() : pair));

  await dashboardOf(service).signIn(page, ann);
  await see(page, /^Live$/);
  const under = await send(payAnother, 2); // which shows with no reload
  for (const [title, words, signature] of [
    ["Recent tips", `Paid more${over.usdc} USDC arrived, though 5 USDC was asked. Your totals count $5.00`, over.signature],
    ["Recent tips", /Paid lateIt came over five minutes after.*0.1 SOL/, late],
    ["Other transfers", "Too little for a tip2 USDC reached your wallet, though 5 USDC was asked", under.signature],
    ["Other transfers", `The tip of 5 USDC was already paid, and ${again.usdc} USDC more reached your wallet`, again.signature],
    ["Other transfers", `The payout of 20 USDC was already sent, and ${paidOutAgain.usdc} USDC more left your wallet`, paidOutAgain.signature],
  ]) {
    const item = section(page, title).getByRole("listitem").filter({ hasText: words });
    await item.waitFor();
    assert.deepEqual(await links(item), [explorer(signature)]);
  }
  assert.equal(await page.locator(".figures dd").first().textContent(), "$15.00");
  await assertUsable(page);

  await open(page, "Payouts");
  await see(page, "In all, 41 USDC left your wallet for this payout");
  assert.deepEqual(await links(section(page, "History")), [paidOut.signature, paidOutAgain.signature].map(explorer));
  assert.equal(await page.locator(".figures dd").last().textContent(), "$41.00");
  await assertUsable(page);
}));

test("tips and other transfers can be read to the end of a long list", async (t) => {
  // Over a hundred transactions would take minutes to read within the public limits.
  const own = await ownService(t, "--solana-rpc", await chain.rpc("test_openServer", { limits: "none" }), "--solana-rpc-rate", "500");
  const [wallet, bob] = await Promise.all([chain.wallet(), chain.wallet()]);
  const ann = await own.creator({ walletAddress: wallet.address });
  const { openTip, prepare } = paymentsOf(own);
  const pays = await Promise.all(Array.from({ length: 51 }, async () => prepare(await openTip(ann, bob, "0.5"), bob, 5e5)));
  const short = await Promise.all(pays.map((pay) => pay(1e5)));
  const full = await Promise.all(pays.map((pay) => pay()));
  await eventually("every transfer", async () => (await ann.call("GET", "/creators/tips")).hasMore && (await ann.call("GET", "/creators/receipts")).hasMore);

  await visit({ origins: [own.url] }, async (page) => {
    await dashboardOf(own).signIn(page, ann);
    for (const [title, signatures] of [["Recent tips", full], ["Other transfers", short]]) {
      const list = section(page, title);
      await press(list, "Show 44 more");
      const newest = await links(list);
      assert.equal(newest.length, 50);
      await list.getByRole("radio", { name: "All" }).check();
      await press(list, "Show later ones");
      await list.getByRole("button").waitFor({ state: "detached" });
      const all = await links(list);
      assert.deepEqual(all.toSorted(), signatures.map(explorer).toSorted());
      assert.deepEqual(all.slice(1), newest.toReversed());
    }
  });
});
