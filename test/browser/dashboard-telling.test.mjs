// The public page's settings, the ways of hearing of a tip, and earnings that keep up by themselves.
import assert from "node:assert/strict";
import { createHmac } from "node:crypto";
import { once } from "node:events";
import { readFileSync } from "node:fs";
import { createServer } from "node:http";
import { test } from "node:test";
import { text } from "node:stream/consumers";
import { assertUsable, focused, press, see } from "./harness/chromium.mjs";
import { arrive, confirm, copy, dashboardOf, figures, follow, open, paymentsOf, section, statusOf, type } from "./harness/dashboard.mjs";
import { verifyEmail } from "./harness/mail.mjs";
import { eventually, startService } from "./harness/service.mjs";
import { startWorld } from "./harness/world.mjs";

const { chain, service, visit, creator } = await startWorld();
const { signIn, pressForCode } = dashboardOf(service);
const markup = (word) => `</textarea><i title="x">${word}</i>`;
const badge = (scope, name) => scope.getByText(name, { exact: true }).waitFor();

async function assertPlainAndUsable(page) {
  assert.equal(await page.locator("i").count(), 0);
  await assertUsable(page);
}

/** A webhook's server, which answers with its `status`. */
async function startReceiver(t) {
  const receiver = { status: 200, requests: [] };
  const server = createServer(async (request, response) => {
    receiver.requests.push({ headers: request.headers, body: await text(request) });
    response.writeHead(receiver.status, { Connection: "close" }).end();
  }).listen(0, "127.0.0.1");
  await once(server, "listening");
  t.after(() => server.close());
  return Object.assign(receiver, { url: `http://127.0.0.1:${server.address().port}/tips` });
}

function signedWith(secret, { headers, body }) {
  const signature = createHmac("sha256", Buffer.from(secret.replace("whsec_", ""), "base64"))
    .update(`${headers["webhook-id"]}.${headers["webhook-timestamp"]}.${body}`).digest("base64");
  return headers["webhook-signature"].split(" ").includes(`v1,${signature}`);
}

test("a page is claimed, filled in, given a picture and taken down", () => visit({ width: 360, errors: [/status of (400|409)/] }, async (page) => {
  const [ann, bob] = await Promise.all([creator(), creator()]);
  await verifyEmail(service, bob);
  await bob.call("PUT", "/creators/page", { handle: "bob" });
  const stored = () => ann.call("GET", "/creators/page");
  await signIn(page, ann, "#/page");
  await pressForCode(page, ann, "Verify email");
  await confirm(page, "Verify");
  for (const [handle, words] of [["a b", "That handle cannot be used"], ["Bob", "That handle is taken"], ["@Ann", "Your page is up"]]) {
    await type(page, "Handle", handle);
    await press(page, "Claim handle");
    await see(page, words);
  }

  const typed = { Bio: "x".repeat(501), "Amount 1": "2,50", "Amount 3": "$12", Goal: markup("Mic"), "Goal in dollars": "1,000", "Thank-you message": markup("Thanks") };
  for (const [label, value] of Object.entries(typed)) await type(page, label, value);
  await page.getByLabel("Show recent supporters").check();
  for (const [label, words, value] of [["Goal in dollars", "Enter an amount", "1000"], ["Bio", "The bio is too long", `${markup("Hi")}\nthere`]]) {
    await press(page, "Save page");
    await see(page.getByRole("alert"), words);
    await focused(page.getByLabel(label, { exact: true }));
    await type(page, label, value);
  }
  await press(page, "Save page");
  await see(page, "$0.00 raised so far");
  const saved = {
    handle: "ann", url: `${service.url}/@ann`, bio: `${markup("Hi")}\nthere`, presets: [2.5, 12],
    goal: { title: markup("Mic"), amount: 1000, raised: 0 }, thanks: markup("Thanks"), showSupporters: true,
  };
  assert.deepEqual((await stored()).page, saved);

  for (const [buffer, words] of [
    [Buffer.from("no picture"), "The picture cannot be used"],
    [Buffer.alloc(8 * 1024 * 1024 + 1), "That picture is too large"],
    [await page.screenshot(), "Your picture is saved"],
  ]) {
    const [chooser] = await Promise.all([page.waitForEvent("filechooser"), press(page, "Choose a picture")]);
    await chooser.setFiles({ name: "me.png", mimeType: "image/png", buffer });
    await see(page, words);
  }
  await page.getByAltText("Your picture").evaluate((image) => image.decode());
  await assertPlainAndUsable(page);
  await press(page, "Remove picture");
  await see(page, "Your picture is removed");

  // The form now holds what was stored, so saving it changes only what is changed.
  await page.getByLabel("Show recent supporters").uncheck();
  await press(page, "Save page");
  await see(page, "Your page is saved");
  assert.deepEqual(await stored(), { success: true, page: { ...saved, showSupporters: false }, avatarUrl: null });

  await press(page, "Take down…");
  await confirm(page, "Take it down");
  await see(page, "Claim your page");
  assert.equal(await statusOf(service, "GET", "/@ann"), 404);
  await open(page, "Activity");
  await page.getByText("Public page changed").first().waitFor();
}));

test("mail, the overlay and a webhook are set up, and a test tip shows what each did", async (t) => {
  const [own, receiver] = await Promise.all([startService("--webhook-allow", "127.0.0.0/8"), startReceiver(t)]);
  t.after(own.close);
  const ann = await own.creator();
  await visit({ origins: [own.url], width: 360, errors: [/status of (400|404)/] }, async (page) => {
    const missing = [];
    page.on("response", (response) => response.status() === 404 && missing.push(response.url()));
    await dashboardOf(own).signIn(page, ann, "#/alerts");
    const [trial, mail, overlay, webhooks] = ["Try it", "Tip mail", "Stream overlay", "Webhooks"].map((name) => section(page, name));
    await see(mail, "No tip mail is sent until you verify");
    for (const [label, words, tipMail] of [["Turn off", "Tip mail is off", false], ["Turn on", "Tip mail is on", true]]) {
      await press(mail, label);
      await see(page, words);
      assert.equal((await ann.call("GET", "/creators/notifications")).tipMail, tipMail);
    }

    await press(overlay, "Create URL");
    const overlayUrl = await copy(page, "URL");
    await press(overlay, "I have saved it");
    await type(page, "Webhook URL", "ftp://127.0.0.1/");
    await press(page, "Add webhook");
    await see(webhooks, "That URL cannot be used");
    await type(page, "Webhook URL", `${receiver.url}?${markup("x").replace(" ", "")}`);
    await press(page, "Add webhook");
    const secret = await copy(page, "secret");
    await press(page, "Send a test tip");
    await see(trial, "Answered 200");
    await see(trial, "It shows wherever the overlay is open");
    assert.ok(signedWith(secret, receiver.requests[0]));
    await assertPlainAndUsable(page);
    await press(webhooks, "I have saved it");
    for (const gone of [secret, overlayUrl]) assert.ok(!(await page.content()).includes(gone));

    await type(page, "Least amount", "7,50");
    await type(page, "Words to hide", `darn, ${markup("heck")}\nblast,`);
    await press(page, "Save overlay");
    await see(page, "The overlay's settings are saved");
    assert.deepEqual((await ann.call("GET", "/creators/overlay")).overlay, { enabled: true, minAmount: 7.5, hiddenWords: ["darn", markup("heck"), "blast"] });
    await page.reload();
    receiver.status = 410;
    await press(page, "Send a test tip");
    await see(trial, "below your least amount of $7.50");
    await see(trial, "Answered 410");
    await see(webhooks, "It answered 410 Gone.");
    await webhooks.getByText("Delivery log").click();
    await badge(webhooks, "Failed");
    await assertPlainAndUsable(page);

    receiver.status = 204;
    await press(webhooks, "Enable");
    await badge(webhooks, "Enabled");
    await press(webhooks, "Replace secret");
    await confirm(page, "Replace secret");
    await see(webhooks, "The old secret also signs until");
    const next = await copy(page, "secret");
    const id = receiver.requests[1].headers["webhook-id"];
    await press(webhooks, `Resend ${id}`);
    await see(webhooks, "Answered 204");
    const resent = receiver.requests[2];
    assert.deepEqual([resent.headers["webhook-id"], signedWith(secret, resent), signedWith(next, resent), next === secret], [id, true, true, false]);
    await press(webhooks, "Delete");
    await confirm(page, "Delete webhook");
    await see(page, "The webhook is deleted");
    assert.deepEqual((await ann.call("GET", "/creators/webhooks")).webhooks, []);
    assert.ok(!(await page.content()).includes(next));

    await press(overlay, "Replace URL");
    await confirm(page, "Replace URL");
    const urls = [overlayUrl, await copy(page, "URL")];
    const statuses = () => Promise.all(urls.map((url) => statusOf(own, "GET", new URL(url).pathname)));
    assert.deepEqual(await statuses(), [404, 200]);
    await press(overlay, "I have saved it");
    await press(overlay, "Turn off");
    await confirm(page, "Turn off");
    await see(page, "The overlay is off");
    assert.deepEqual(await statuses(), [404, 404]);

    await open(page, "Activity");
    for (const words of ["Webhook added for 127.0.0.1", "Webhook secret replaced", "Webhook deleted", "Overlay URL created"]) await page.getByText(words).first().waitFor();
    // An open log may ask once more while its webhook is being deleted.
    assert.deepEqual(missing.filter((url) => !url.endsWith("/deliveries")), []);
  });
});

test("earnings keep up across a restart, and a tip is hidden and exported", () => visit({ width: 360, errors: [/net::ERR_/, /status of 503/] }, async (page) => {
  const [ann, bob] = await Promise.all([creator(), chain.wallet()]);
  const { tip } = paymentsOf(service);
  await verifyEmail(service, ann);
  await ann.call("PUT", "/creators/page", { handle: "earner", showSupporters: true });
  const listed = async (word) => (await (await fetch(`${service.url}/@earner`)).text()).includes(word);
  const tips = section(page, "Recent tips").getByRole("listitem");
  await signIn(page, ann);
  await arrive(page, "Earnings");
  await badge(page, "Live");
  await ann.call("POST", "/creators/test-tip", {});
  await see(page, "A test tip has arrived");
  await see(page, "No tips yet");

  await tip(ann, bob, 5, { name: markup("Bobbin"), message: markup("hello"), public: true });
  await see(tips, markup("Bobbin"));
  await badge(tips, "Public");
  for (const [label, state, shown] of [["Hide", "Hidden", false], ["Show", "Public", true], ["Hide", "Hidden", false]]) {
    await press(tips, label);
    await badge(tips, state);
    assert.equal(await listed("Bobbin"), shown);
  }

  await page.getByText("Show as a table").click();
  await page.getByRole("radio", { name: "7 days" }).check();
  // The second tip comes while the page cannot listen.
  await service.restart(async () => {
    await badge(page, "Reconnecting…");
    await page.context().setOffline(true);
  });
  await tip(ann, bob, 2, { name: "Shy" });
  await page.context().setOffline(false);
  await badge(page, "Live");
  await page.getByRole("img", { name: "$7.00 in all" }).waitFor();
  assert.deepEqual(await figures(page), ["$7.00", "2", "1", "$3.50"]);
  await eventually("both tips", async () => (await tips.count()) === 2);
  assert.deepEqual(await tips.locator(".badge").allTextContents(), ["Private", "Hidden"]);
  assert.deepEqual([await page.locator(".column").count(), await page.getByRole("table").isVisible()], [7, true]);
  await focused(page.getByRole("radio", { name: "7 days" }));
  await assertPlainAndUsable(page);

  const [download] = await Promise.all([page.waitForEvent("download"), follow(page, "Download CSV")]);
  assert.match(download.suggestedFilename(), /\.csv$/);
  assert.match(readFileSync(await download.path(), "utf8"), /Bobbin.*\r?\n.*Shy/);

  // Leaving lets go of the stream, or a few visits would use up the browser's connections.
  await Promise.all([page.waitForEvent("requestfailed", (request) => request.url().includes("/tips/stream")), open(page, "Activity")]);
}));
