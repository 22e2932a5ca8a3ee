import assert from "node:assert/strict";
import { test } from "node:test";
import { assertUsable, focused, press, scan, see } from "./harness/chromium.mjs";
import { arrive, confirm, copy, dashboardOf, figures, follow, open, paymentsOf, section, statusOf, type } from "./harness/dashboard.mjs";
import { eventually, startService } from "./harness/service.mjs";
import { startWorld } from "./harness/world.mjs";

const { chain, site, service, visit, creator } = await startWorld();
const { url, signIn, pressForCode } = dashboardOf(service);
const { tip } = paymentsOf(service);

test("from sign-up to a page to share, and to a tip through the copied snippet, on another origin", () => visit({ width: 1280 }, async (page) => {
  const [own, supporter] = await Promise.all([chain.wallet({ usdc: 0 }), chain.wallet()]);
  await page.goto(service.url);
  await follow(page, "Create an account");
  await type(page, "Name", "Ann Lee");
  await type(page, "Email", "ann@example.com");
  await type(page, "Password", "correct horse");
  await assertUsable(page);
  await press(page, "Create account");
  await see(page, "0 of 3 done");
  await focused(page.getByRole("heading", { name: "Get started" }));

  await type(page, "Solana address", own.address.slice(0, 20));
  await press(page, "Save wallet");
  await see(page, "That is not a Solana address");
  await assertUsable(page);
  await type(page, "Solana address", ` ${own.address} `);
  await press(page, "Save wallet");
  await see(page, "1 of 3 done");
  await pressForCode(page, { email: "ann@example.com" }, "Verify email");
  await confirm(page, "Verify");
  await see(page, "2 of 3 done");
  await focused(page.getByLabel("Handle"));
  await page.keyboard.type("Ann\n");
  await see(page, "You are all set");
  assert.equal(await copy(page, "link"), `${service.url}/@ann`);
  assert.equal(await scan(page.getByAltText("QR code")), `${service.url}/@ann`);
  assert.equal(await statusOf(service, "GET", "/@ann"), 200);

  await type(page, "Site address", `${site.origin}/blog/`);
  await press(page, "Allow site");
  await see(page, "The site is allowed");
  await page.getByRole("radio", { name: "Dark" }).check();
  await page.getByRole("radio", { name: "Pink" }).check();
  await press(page, "Send a tip");
  const previewed = page.frameLocator("dialog iframe");
  await see(previewed, "Tip Ann Lee");
  await page.locator("dialog iframe").waitFor();
  await previewed.getByRole("button", { name: "Close" }).press("Enter");
  await page.getByRole("dialog").waitFor({ state: "detached" });
  const snippet = await copy(page, "snippet");
  await assertUsable(page);
  assert.deepEqual(await page.evaluate(() => [document.cookie, Object.keys(sessionStorage), Object.keys(localStorage)]), ["", [], []]);

  const shop = await page.context().newPage();
  await supporter.install(shop);
  await shop.goto(site.publish(snippet));
  assert.equal(await shop.getByRole("button").evaluate((button) => getComputedStyle(button).backgroundColor), "rgb(214, 36, 110)");
  await press(shop, "Send a tip");
  const checkout = shop.frameLocator("iframe");
  assert.equal(await checkout.locator("html").getAttribute("data-theme"), "dark");
  // By keyboard, because the frame moves as it takes each screen's height, and an instant click can miss.
  await shop.locator("iframe").waitFor();
  for (const name of ["Continue with $5", "Pay with"]) await checkout.getByRole("button", { name }).press("Enter");
  await see(checkout, "Your $5 tip has reached Ann Lee.");
  assert.equal((await own.balances()).units, 5e6);
  await open(page, "Earnings");
  assert.deepEqual(await figures(page), ["$5.00", "1", "1", "$5.00"]);
}));

test("a key is shown once, used and revoked, and markup in names stays text", () => visit({ width: 360 }, async (page) => {
  const [name, keyName] = [`<i>Ann</i> ${"W".repeat(60)}`, `<i title="x">${"W".repeat(60)}</i>`];
  const ann = await creator({ name });
  await signIn(page, ann, "#/keys");
  await type(page, "Key name", keyName);
  await press(page, "Create key");
  const bearer = await copy(page, "key");
  const item = page.getByRole("listitem").filter({ hasText: keyName });
  await see(item, "Never used");
  await assertUsable(page);
  const use = () => statusOf(service, "POST", "/sdk/init", { bearer, body: { creatorId: ann.id, originUrl: site.origin } });
  assert.equal(await use(), 200);
  await page.reload();
  await see(item, "Last used");
  assert.ok(!(await page.content()).includes(bearer));

  await press(item, "Revoke");
  await focused(page.getByRole("button", { name: "Cancel" }));
  await assertUsable(page);
  assert.equal(await page.locator("i").count(), 0);
  await page.keyboard.press("Escape");
  await focused(item.getByRole("button"));
  assert.equal(await use(), 200);
  await press(item, "Revoke");
  await confirm(page, "Revoke key");
  await item.waitFor({ state: "detached" });
  assert.equal(await use(), 401);

  await open(page, "Activity");
  await see(page, `API key “${keyName}” created`);
  await press(page, "Menu");
  await see(page, name);
  assert.equal(await page.locator("i").count(), 0);
  await assertUsable(page);
}));

test("editing origins keeps one added elsewhere, and a profile is saved", () => visit({ errors: [/status of 400/] }, async (page) => {
  const ann = await creator();
  await signIn(page, ann, "#/origins");
  await type(page, "Site address", "*.com");
  await press(page, "Allow site");
  await see(page, /cannot be allowedA wildcard on a public suffix/);
  await assertUsable(page);
  await ann.call("PUT", "/creators/origins", { origins: [site.origin, "other.example"] });
  await press(page, `Remove ${site.origin}`);
  await confirm(page, "Remove origin");
  await see(page, "The origin is removed");
  assert.deepEqual((await ann.call("GET", "/creators/origins")).origins, ["https://other.example"]);

  await open(page, "Profile");
  await type(page, "Name", "Ann Park");
  await type(page, ".sol name", "ann.eth");
  await press(page, "Save profile");
  await focused(page.getByLabel(".sol name"));
  await type(page, ".sol name", "ann.sol");
  await press(page, "Save profile");
  await see(page.getByRole("banner"), "Ann Park");
  assert.equal((await ann.call("GET", "/auth/me")).user.solDomain, "ann.sol");
}));

test("earnings show real tips, in both themes", () => visit({ width: 360 }, async (page) => {
  const message = `<i>hello</i>${"W".repeat(100)}`;
  const [ann, bob, cat] = await Promise.all([creator(), chain.wallet(), chain.wallet()]);
  await page.emulateMedia({ colorScheme: "dark" });
  await signIn(page, ann);
  await see(page, "No tips yet");
  await assertUsable(page);
  await Promise.all([tip(ann, bob, "0.1").then(() => tip(ann, bob, "0.2", { message })), tip(ann, cat, "12.5")]);
  await page.reload();
  await arrive(page, "Earnings");
  assert.deepEqual(await figures(page), ["$12.80", "3", "2", "$4.27"]);
  assert.deepEqual(await section(page, "Top supporters").locator(".amount").allTextContents(), ["$12.50", "$0.30"]);
  assert.equal(await section(page, "Recent tips").getByRole("listitem").count(), 3);
  await see(page, message);
  assert.equal(await page.locator("i").count(), 0);

  await page.getByRole("img", { name: "$12.80 in all" }).waitFor();
  assert.equal(await page.locator(".column").count(), 30);
  await page.getByRole("radio", { name: "7 days" }).check();
  await eventually("a week of columns", async () => (await page.locator(".column").count()) === 7);
  await page.getByText("Show as a table").click();
  // The tips may lie on both sides of midnight.
  const { timeSeries } = (await ann.call("GET", "/creators/analytics")).data;
  assert.deepEqual(await page.getByRole("cell").allTextContents(), timeSeries.flatMap((day) => [`${day.tip_count}`, `$${day.volume_usdc.toFixed(2)}`]));
  assert.equal(await page.locator(".bar").count(), timeSeries.length);

  assert.equal(await page.getAttribute("html", "data-theme"), "dark");
  await assertUsable(page);
  await press(page, "Switch between dark and light");
  await page.reload();
  await arrive(page, "Earnings");
  assert.equal(await page.getAttribute("html", "data-theme"), "light");
  await assertUsable(page);
}));

test("a payout is started, signed in another tab and seen to complete", () => visit({ errors: [/status of 400/] }, async (page) => {
  const [ann, exchange] = await Promise.all([creator({ usdc: 50 }), chain.wallet({ usdc: 0 })]);
  await ann.wallet.install(page.context());
  await signIn(page, ann, "#/payouts");
  await see(page, "No payouts yet");
  await type(page, "Amount in USDC", "60");
  await type(page, "Destination", exchange.address);
  await press(page, "Start payout");
  await see(page, /Not enough USDC.*holds 50 USDC/);
  await type(page, "Amount in USDC", "20,50");
  await press(page, "Start payout");
  await focused(page.getByRole("link", { name: "Sign the payout of $20.50" }));
  await assertUsable(page);
  const [tab] = await Promise.all([page.context().waitForEvent("page"), page.keyboard.press("Enter")]);
  await press(tab, "Sign with Test Wallet");
  await see(tab, "Payout sent");
  await tab.close();
  await see(page, "Completed");
  await see(page, "$29.50");
  assert.equal((await figures(page)).at(-1), "$20.50");
  assert.equal((await exchange.balances()).units, 20.5e6);
}));

test("no chain is said calmly, and a lost connection can be tried again", async (t) => {
  const chainless = await startService();
  t.after(chainless.close);
  const ann = await chainless.creator({ walletAddress: (await chain.wallet()).address });
  await visit({ origins: [chainless.url], errors: [/status of 503/, /ERR_INTERNET_DISCONNECTED/] }, async (page) => {
    await dashboardOf(chainless).signIn(page, ann, "#/payouts");
    await see(page, "Payments are not set up");
    assert.equal(await page.getByRole("alert").count(), 0);
    assert.equal(await page.getByRole("button", { name: "Start payout" }).count(), 0);

    await page.context().setOffline(true);
    await open(page, "Activity");
    await see(page.getByRole("alert"), "The service did not answer");
    await assertUsable(page);
    await page.context().setOffline(false);
    await press(page, "Try again");
    await see(page, "Account created");
  });
});

test("the page may run only its own files, and cannot be framed", async () => {
  const policy = (await fetch(url)).headers.get("Content-Security-Policy");
  assert.match(policy, /default-src 'none'; script-src 'self'; style-src 'self';.*frame-ancestors 'none'/);
});
