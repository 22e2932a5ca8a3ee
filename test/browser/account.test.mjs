import assert from "node:assert/strict";
import { test } from "node:test";
import { assertUsable, focused, press, see } from "./harness/chromium.mjs";
import { arrive, confirm, dashboardOf, follow, open, section, statusOf, type, userOf } from "./harness/dashboard.mjs";
import { mailedCode, verifyEmail } from "./harness/mail.mjs";
import { eventually, startService } from "./harness/service.mjs";
import { startWorld } from "./harness/world.mjs";

const { chain, site, service, visit, creator } = await startWorld();
const { signIn, askForCode, pressForCode } = dashboardOf(service);
const login = ({ email }, password) => statusOf(service, "POST", "/auth/login", { body: { email, password } });
const walletOf = async (who) => (await userOf(who)).walletPublicKey;
const otherThan = (code) => String((Number(code) + 1) % 1e6).padStart(6, "0");

test("an honest creator pastes a code and loses nothing; a new wallet then takes a code", () => visit({ errors: [/status of 400/] }, async (page) => {
  const [ann, next] = await Promise.all([creator(), chain.wallet()]);
  const code = await askForCode(page, ann);
  await focused(page.locator("input[autocomplete=one-time-code]"));
  await assertUsable(page);
  await page.keyboard.insertText(` ${code.slice(0, 3)} ${code.slice(3)}\n`);
  await arrive(page, "Did you create this account?");
  await page.goto(page.url().replace("#/reclaim", "#/setup"));
  await page.reload();
  await page.getByRole("link", { name: "Check who gets your tips" }).click();
  await arrive(page, "Did you create this account?");
  await follow(page, "It was me: keep everything");
  await arrive(page, "Earnings");
  assert.deepEqual([await walletOf(ann), await ann.events(), await login(ann, ann.password)], [ann.wallet.address, [], 200]);

  await open(page, "Profile");
  await press(page, "Change wallet");
  await type(page, "Solana address", next.address);
  const walletCode = await mailedCode(service, ann.email, () => press(page, "Save wallet"));
  await type(page, "6-digit code", otherThan(walletCode));
  await confirm(page, "Confirm wallet");
  await see(page, "That code did not work");
  await assertUsable(page);
  assert.equal(await walletOf(ann), ann.wallet.address);
  await pressForCode(page, ann, "Send again");
  await confirm(page, "Confirm wallet");
  await focused(page.getByRole("button", { name: "Change wallet" }));
  assert.equal(await walletOf(ann), next.address);
  await assertUsable(page);
}));

test("the owner of a squatted address reclaims it", () => visit({ width: 360 }, async (page) => {
  const squatter = await creator({ name: "<i>Squatter</i>" });
  await type(page, "6-digit code", await askForCode(page, squatter));
  await arrive(page, "Did you create this account?");
  await page.reload();
  for (const text of [squatter.wallet.address, site.origin, "<i>Squatter</i>"]) await see(page.getByRole("main"), text);
  await assertUsable(page);
  await press(page, "It was not me");
  await see(page.getByRole("dialog"), "the public page and its picture");
  await confirm(page, "Remove it all");
  await see(page, "1 of 3 done"); // the email
  await page.getByLabel("Solana address").waitFor();
  await assert.rejects(squatter.events(), /Missing or invalid API key/);
  await assert.rejects(walletOf(squatter), /Unauthorized/);
  assert.equal(await login(squatter, squatter.password), 401);

  await open(page, "Security");
  await pressForCode(page, squatter, "Set a password");
  await type(page, "New password", "the owner's own");
  await confirm(page, "Save password");
  await see(page, "You sign in with your password");
  assert.equal(await login(squatter, "the owner's own"), 200);
}));

test("reclaiming from a password session asks for a code first", () => visit({}, async (page) => {
  const ann = await creator();
  await signIn(page, ann, "#/security");
  await follow(page, "Reclaim…");
  await pressForCode(page, ann, "It was not me");
  await confirm(page, "Verify");
  await confirm(page, "Remove it all");
  await see(page, "1 of 3 done"); // the email
  await page.getByLabel("Solana address").waitFor();
  await assert.rejects(ann.events(), /Missing or invalid API key/);
}));

test("a forgotten password is reset", () => visit({ errors: [/status of 401/] }, async (page) => {
  const ann = await creator();
  await page.goto(service.url);
  await type(page, "Email", ann.email);
  await type(page, "Password", "not the one");
  await press(page, "Sign in");
  await see(page, "Wrong email or password");
  await assertUsable(page);
  await follow(page, "Forgot your password?");
  await type(page, "6-digit code", await mailedCode(service, ann.email, () => press(page, "Send code")));
  await type(page, "New password", "short");
  await press(page, "Set password");
  await focused(page.locator("[type=password][aria-invalid=true]"));
  await assertUsable(page);
  await type(page, "New password", "password123");
  await press(page, "Set password");
  await see(page, "one of the most common");
  await type(page, "New password", "battery staple");
  await press(page, "Set password");
  await arrive(page, "Did you create this account?");
  assert.deepEqual([await login(ann, ann.password), await login(ann, "battery staple")], [401, 200]);
  await assert.rejects(walletOf(ann), /Unauthorized/);
}));

test("a lockout counts down, and leaves the password working", () => visit({ width: 360, errors: [/status of (400|429)/] }, async (page) => {
  const ann = await creator();
  const code = await askForCode(page, ann);
  for (let i = 0; i < 5; i++) {
    await Promise.all([page.waitForResponse("**/otp/verify"), type(page, "6-digit code", otherThan(code))]);
    await see(page, "That code did not work");
  }
  const start = Date.now();
  await page.clock.setFixedTime(start);
  const [refusal] = await Promise.all([page.waitForResponse("**/otp/verify"), type(page, "6-digit code", code)]);
  await see(page, "Too many wrong codes");
  const shownSeconds = async () => (await page.getByRole("timer").textContent()).match(/\d+/g).reduce((total, part) => total * 60 + Number(part), 0);
  const seconds = Number(refusal.headers()["retry-after"]);
  assert.equal(await shownSeconds(), seconds);
  await assertUsable(page);
  await page.clock.setFixedTime(start + 61_000);
  await eventually("the time to run", async () => (await shownSeconds()) === seconds - 61);

  await follow(page, "use a password");
  await type(page, "Password", ann.password);
  await press(page, "Sign in");
  await arrive(page, "Earnings");
}));

test("a session is ended, and the password is changed and removed", () => visit({ errors: [/status of 401/] }, async (page) => {
  const ann = await creator();
  await signIn(page, ann, "#/security");
  await see(page, "This device");
  await assertUsable(page);
  await press(page, "End the session of");
  await confirm(page, "End session");
  await see(page, "The session has ended");
  await assert.rejects(walletOf(ann), /Unauthorized/);

  await press(page, "Change password");
  await type(page, "Current password", "not the one");
  await type(page, "New password", "battery staple");
  await confirm(page, "Save password");
  await see(page, "That is not your current password");
  await assertUsable(page);
  await type(page, "Current password", ann.password);
  await type(page, "New password", ann.email);
  await confirm(page, "Save password");
  await see(page, "made of the account's email");
  await type(page, "New password", "battery staple");
  await confirm(page, "Save password");
  await see(page, "Your password is changed");
  await arrive(page, "Security");

  await pressForCode(page, ann, "Remove password");
  await confirm(page, "Verify");
  await type(page, "Current password", "battery staple");
  await confirm(page, "Remove password");
  await see(page, "Codes only");
  assert.equal(await section(page, "Sessions").getByRole("listitem").count(), 1);
  assert.equal(await login(ann, "battery staple"), 401);
}));

test("an ended session leads to sign-in and back, and signing out lasts", () => visit({ errors: [/status of 401/] }, async (page) => {
  const ann = await creator();
  async function endSession() {
    const { sessions } = await ann.call("GET", "/auth/sessions");
    await ann.call("DELETE", `/auth/sessions/${sessions.find((one) => !one.current).id}`);
  }
  await signIn(page, ann, "#/activity");
  await arrive(page, "Activity");
  await endSession();
  await follow(page, "API keys");
  await see(page, "Your session has ended");
  await type(page, "Password", ann.password);
  await press(page, "Sign in");
  await arrive(page, "API keys");

  // Earnings notice by themselves, since their stream ends.
  await open(page, "Earnings");
  await page.getByText("Live", { exact: true }).waitFor();
  await endSession();
  await see(page, "Your session has ended");
  await signIn(page, ann);

  await press(page, "Sign out");
  await arrive(page, "Sign in");
  await page.reload();
  await arrive(page, "Sign in");
}));

test("a common password opens no account", () => visit({}, async (page) => {
  await page.goto(`${service.url}/dashboard#/register`);
  await type(page, "Name", "Ann Lee");
  await type(page, "Email", "common@example.com");
  await type(page, "Password", "12345678");
  await press(page, "Create account");
  await see(page, "one of the most common");
  await focused(page.locator("[type=password][aria-invalid=true]"));
  assert.equal(await login({ email: "common@example.com" }, "12345678"), 401);
}));

test("registration that is closed or limited says so", async (t) => {
  const closed = await startService("--registration", "closed");
  t.after(closed.close);
  const listed = await startService("--registration", "closed", "--allow-emails", "@example.org");
  t.after(listed.close);
  await visit({ origins: [closed.url, listed.url], errors: [/status of 403/] }, async (page) => {
    await page.goto(`${closed.url}/dashboard#/register`);
    await arrive(page, "Registration is closed");
    assert.equal(await page.getByRole("textbox").count(), 0);
    await follow(page, "Sign in");
    await see(page, "Registration is closed.");
    assert.equal(await page.getByRole("link", { name: "Create an account" }).count(), 0);

    await page.goto(`${listed.url}/dashboard#/register`);
    await press(page, "My address is listed");
    await type(page, "Name", "Ann Lee");
    await type(page, "Email", "ann@example.com");
    await type(page, "Password", "battery staple");
    await press(page, "Create account");
    await see(page.getByRole("alert"), "Registration is closed");
    await type(page, "Email", "ann@example.org");
    await press(page, "Create account");
    await arrive(page, "Get started");
  });
});

test("the email is changed with a code from each address", () => visit({ width: 360, errors: [/status of (400|409)/] }, async (page) => {
  const [ann, bob] = await Promise.all([creator(), service.creator()]);
  const moved = { email: "moved@example.com" };
  await signIn(page, ann, "#/security");
  await press(page, "Change email");
  await type(page, "New email", bob.email);
  await confirm(page, "Send codes");
  await see(page, "That address has an account");
  await type(page, "New email", moved.email);
  let newCode;
  const code = await mailedCode(service, ann.email, async () => (newCode = await mailedCode(service, moved.email, () => confirm(page, "Send codes"))));
  await type(page, `Code sent to ${ann.email}`, code);
  await type(page, `Code sent to ${moved.email}`, otherThan(newCode));
  await confirm(page, "Change email");
  await see(page, "Those codes did not work");
  await assertUsable(page);
  await type(page, `Code sent to ${moved.email}`, newCode);
  await confirm(page, "Change email");
  await see(section(page, "Email"), moved.email);
  assert.deepEqual([await login(ann, ann.password), await login(moved, ann.password), await ann.events()], [401, 200, []]);
}));

// Signing out at once can overtake the screen's first requests, which then get 401.
test("a stranger uses up every limit, and the owner still signs in and changes the wallet", () => visit({ errors: [/status of 401/] }, async (page) => {
  const [ann, next] = await Promise.all([creator(), chain.wallet()]);
  await verifyEmail(service, ann);
  await signIn(page, ann, "#/profile");
  await press(page, "Sign out");
  await arrive(page, "Sign in");

  const stranger = (path, body) => statusOf(service, "POST", path, { body: { email: ann.email, ...body } });
  const tries = [
    ["/auth/login", { password: "not the one" }], ["/auth/otp/verify", { code: "000000" }],
    ...["wallet", "delete", "reset", "signin"].map((purpose) => ["/auth/otp/start", { purpose }]),
  ];
  for (const one of tries) await eventually(`the limit of ${one[0]}`, async () => (await stranger(...one)) === 429);

  await signIn(page, ann, "#/profile");
  await press(page, "Change wallet");
  await type(page, "Solana address", next.address);
  await pressForCode(page, ann, "Save wallet");
  await confirm(page, "Confirm wallet");
  await see(page, "Your wallet is saved");
  assert.equal(await walletOf(ann), next.address);
  for (const one of [...tries, ["/auth/login", { password: ann.password }]]) assert.equal(await stranger(...one), 429);
}));

test("an account is deleted with a code", () => visit({}, async (page) => {
  const ann = await creator();
  await signIn(page, ann, "#/security");
  await pressForCode(page, ann, "Delete…");
  await assertUsable(page);
  assert.deepEqual(await ann.events(), []);
  await confirm(page, "Delete for good");
  await see(page, "Your account and its data are deleted");
  await assert.rejects(ann.events(), /Missing or invalid API key/);
  assert.equal(await statusOf(service, "POST", "/auth/register", { body: { email: ann.email, password: "battery staple", name: "Bob" } }), 200);
}));
