import assert from "node:assert/strict";
import { test } from "node:test";
import { assertUsable, press, see } from "./harness/chromium.mjs";
import { dashboardOf, open, type } from "./harness/dashboard.mjs";
import { verifyEmail } from "./harness/mail.mjs";
import { openPage, publishPage, tipAs, watchOverlay } from "./harness/page.mjs";
import { eventually } from "./harness/service.mjs";
import { startWorld } from "./harness/world.mjs";

const { chain, service, visit, creator } = await startWorld({ network: "devnet" });

const markup = (field) => `"><img src=x class=${field}>&amp;{{.}}`;
const tag = (page, name) => page.locator(`meta[property="${name}"], meta[name="${name}"]`).getAttribute("content");

test("a tip from the page shows there, in the overlay and in the open dashboard, as text; a declined one stays anonymous", () => visit({}, async (page) => {
  const [ann, wallet] = await Promise.all([creator({ name: markup("creator") }), chain.wallet()]);
  await verifyEmail(service, ann);
  const dashboard = await page.context().newPage();
  await dashboardOf(service).signIn(dashboard, ann, "#/page");
  await type(dashboard, "Handle", "Ann");
  await press(dashboard, "Claim handle");
  await see(dashboard, "Your page is up");
  const url = `${service.url}/@ann`;
  await ann.call("PUT", "/creators/page", {
    handle: "ann", bio: markup("bio"), presets: [3, 7.5, 20], goal: { title: markup("goal"), amount: 30 }, thanks: markup("thanks"), showSupporters: true,
  });
  const overlay = await watchOverlay(page.context(), (await ann.call("POST", "/creators/overlay")).url, ":root { --alert-seconds: 600 } .alert { animation: none }");
  await open(dashboard, "Earnings");
  await see(dashboard, "No tips yet");

  await wallet.install(page);
  await page.bringToFront();
  const frame = await openPage(page, url);
  assert.equal(await page.getByRole("heading", { level: 1 }).textContent(), markup("creator"));
  for (const text of [markup("bio"), markup("goal"), "no real money", "You could be the first"]) await see(page, text);
  for (const site of ["og", "twitter"]) {
    assert.equal(await tag(page, `${site}:title`), `Tip ${markup("creator")} (devnet)`);
    assert.ok((await tag(page, `${site}:description`)).includes(markup("bio")));
  }
  assert.equal(await tag(page, "og:url"), url);
  await see(frame, "Anyone can see them");
  assert.deepEqual(await frame.locator(".amounts label").allTextContents(), ["$3", "$7.50", "$20"]);
  await assertUsable(frame);

  await tipAs(frame, markup("name"), markup("message"));
  await see(frame, markup("thanks"));
  await overlay.page.locator(".alert").waitFor();
  await assertUsable(overlay.page);
  await overlay.page.reload(); // which takes the alert down
  await see(page, "$7.50 of $30");
  assert.equal(await page.getByRole("progressbar").getAttribute("value"), "25");
  for (const shown of [page, dashboard]) {
    for (const field of ["name", "message"]) await shown.getByText(markup(field)).first().waitFor();
  }

  await press(frame, "Send another tip");
  assert.equal(await frame.getByLabel("Your name").inputValue(), markup("name"));
  await frame.getByLabel("Show my name and message publicly").uncheck();
  await see(frame, "Only the creator will see them");
  await frame.getByRole("radio", { name: "$3" }).check();
  await tipAs(frame, "Shy Sam", "Between us");
  await see(page, "$10.50 of $30");
  assert.equal(await page.getByRole("listitem").count(), 1);
  await see(overlay.page, "$10.50 of $30");
  await eventually("the second alert", () => overlay.alerts.length === 2);
  assert.deepEqual(overlay.alerts, [`${markup("name")} tipped $7.50: ${markup("message")}`, "Someone tipped $3"]);
  assert.equal(await overlay.page.locator(".goal-title").textContent(), markup("goal"));
  assert.doesNotMatch(await (await fetch(url)).text(), /Shy Sam|Between us/);
  await dashboard.getByText("Between us").first().waitFor();

  for (const shown of [page, frame, dashboard, overlay.page]) {
    assert.equal(await shown.locator("img[src=x]").count(), 0);
    await assertUsable(shown);
  }
  await page.emulateMedia({ colorScheme: "dark" });
  await frame.locator("html[data-theme=dark]").waitFor();
  for (const shown of [page, frame]) await assertUsable(shown);
}));

test("on a phone, a page that lists nobody sends a private tip through a wallet's own browser", () => visit({ phone: true }, async (page) => {
  const [ann, wallet] = await Promise.all([creator({ name: "W".repeat(60) }), chain.wallet()]);
  const url = await publishPage(service, ann, { handle: "w".repeat(30), presets: [1, 5, 50, 999.99, 10_000, 99_999.99], goal: { title: "W".repeat(100), amount: 10 } });
  const frame = await openPage(page, url);
  await frame.getByLabel("Your name").fill("🎉".repeat(51));
  assert.equal(await frame.getByRole("checkbox").count(), 0);
  await press(frame, "Continue with $5");
  await see(frame, "The name is too long");
  for (const shown of [page, frame]) await assertUsable(shown);
  await frame.getByLabel("Your name").fill("🎉".repeat(50));
  await press(frame, "Continue with $5");

  const link = await frame.getByRole("link", { name: "Open in Phantom" }).getAttribute("href");
  const walletBrowser = await page.context().newPage();
  await wallet.install(walletBrowser);
  await walletBrowser.goto(decodeURIComponent(new URL(link).pathname.replace("/ul/browse/", "")));
  await press(walletBrowser, "Pay with Test Wallet");
  await see(frame, "Thank you!");
  await see(page, "50%");
  assert.equal(await page.getByText("Recent supporters").count(), 0);
  assert.deepEqual((await ann.events()).map((tip) => [tip.name, tip.public]), [["🎉".repeat(50), false]]);
}));

test("a handle that nobody has gets a page that says so", () => visit({ phone: true, errors: [/404/] }, async (page) => {
  assert.equal((await page.goto(`${service.url}/@nobody`)).status(), 404);
  await page.getByRole("heading", { name: "This page is not available" }).waitFor();
  await assertUsable(page);
}));
