// What the dashboard says of tips that the service has lost, or may have missed.
import assert from "node:assert/strict";
import { test } from "node:test";
import { assertUsable, see } from "./harness/chromium.mjs";
import { dashboardOf, figures, open, paymentsOf, section } from "./harness/dashboard.mjs";
import { startService } from "./harness/service.mjs";
import { startWorld } from "./harness/world.mjs";

const { chain, service, visit, creator } = await startWorld({ limits: "none" });
const SOL = "So11111111111111111111111111111111111111112";

// The service takes four minutes to call a balance unexplained, so here the browser is given that part of the reply.
test("a balance that no server explains is shown on every page, with a link to the wallet, until it adds up", () => visit({ width: 360 }, async (page) => {
  const ann = await creator();
  let unexplained = [{ wallet: ann.wallet.address, tokenSymbol: "USDC", since: new Date().toISOString() }];
  await page.route("**/creators/payments", async (route) => route.fulfill({ json: { ...(await ann.call("GET", "/creators/payments")), unexplained } }));
  await dashboardOf(service).signIn(page, ann, "#/payouts");
  const notices = page.getByRole("status", { name: "Payment problems" });
  await see(notices, /A tip may be missing from your list.*the USDC in your wallet.*the money is in your wallet. The service keeps looking/);
  await open(page, "Earnings");
  assert.equal(await notices.getByRole("link").getAttribute("href"), `https://explorer.solana.com/address/${ann.wallet.address}`);
  await assertUsable(page);

  unexplained = [];
  await page.evaluate(() => document.dispatchEvent(new Event("visibilitychange")));
  await notices.getByRole("link").waitFor({ state: "detached" });
  await page.unrouteAll({ behavior: "wait" });
}));

test("tips that a rescan finds after a restore are listed and exported, and not counted", async (t) => {
  const own = await startService("--solana-rpc", await chain.rpc("test_openServer"));
  t.after(own.close);
  const [wallet, bob] = await Promise.all([chain.wallet({ usdc: 0 }), chain.wallet()]);
  const ann = await own.creator({ walletAddress: wallet.address });
  const { tip } = paymentsOf(own);
  const since = new Date(Date.now() - 60_000).toISOString();
  await tip(ann, bob, 1);
  const restore = await own.backUp();
  const lost = { "+5 USDC": await tip(ann, bob, 5, { name: "Bob" }), "+0.1 SOL": await tip(ann, bob, 10, { mint: SOL }) };
  await restore();

  await visit({ origins: [own.url], width: 360 }, async (page) => {
    await dashboardOf(own).signIn(page, ann);
    await see(page, /^Live$/);
    await own.command("payments", "rescan", "--since", since); // its receipts show with no reload
    for (const [amount, signature] of Object.entries(lost)) {
      const item = section(page, "Other transfers").getByRole("listitem").filter({ hasText: amount });
      await see(item, /A recovered tip.*restored from a backup. The money is in your wallet.*name and message are lost/);
      assert.equal(await item.getByRole("link").getAttribute("href"), `https://explorer.solana.com/tx/${signature}`);
    }
    assert.deepEqual(await figures(page), ["$1.00", "1", "1", "$1.00"]);
    await assertUsable(page);

    const [download] = await Promise.all([page.waitForEvent("download"), page.getByRole("link", { name: "Download CSV" }).click()]);
    const csv = Buffer.concat(await (await download.createReadStream()).toArray()).toString();
    assert.match(csv, /,recovered,USDC,5,5,/);
    assert.match(csv, /,recovered,SOL,0\.1,,/);
  });
});
