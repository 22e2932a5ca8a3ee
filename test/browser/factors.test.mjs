// Passkeys, the authenticator app, recovery codes, and the recovery of an account without them.
import assert from "node:assert/strict";
import { readFileSync } from "node:fs";
import { test } from "node:test";
import { assertUsable, focused, press, scan, see } from "./harness/chromium.mjs";
import { arrive, confirm, copy, dashboardOf, follow, open, section, statusOf, type } from "./harness/dashboard.mjs";
import { addAuthenticator, appCode } from "./harness/factors.mjs";
import { mailedCode, verifyEmail } from "./harness/mail.mjs";
import { startService } from "./harness/service.mjs";
import { startWorld } from "./harness/world.mjs";

const { chain, site, service, visit, creator } = await startWorld();
const atLocalhost = (url) => url.replace("127.0.0.1", "localhost").replace(/[\w.-]+\.test/, "localhost");
const home = atLocalhost(service.url);
const { url, signIn, askForCode, pressForCode } = dashboardOf(service, home);
const APP_CODE = "Code from your authenticator app";

const login = ({ email }, password) => statusOf(service, "POST", "/auth/login", { body: { email, password } });

async function signOut(page) {
  await page.getByText("Sign out").dispatchEvent("click"); // on a phone it is in the closed menu
  await arrive(page, "Sign in");
}

async function givePassword(page, { email, password }) {
  await type(page, "Email", email);
  await type(page, "Password", password);
  await page.keyboard.press("Enter");
  await arrive(page, "Confirm that it is you");
}

async function giveRecoveryCode(page, code) {
  await press(page, "Use a recovery code");
  await type(page, "Recovery code", code);
  await press(page, "Confirm code");
}

/** A creator who has an authenticator app. */
async function creatorWithApp() {
  const ann = await creator();
  await verifyEmail(service, ann);
  const { secret } = await ann.call("POST", "/auth/totp");
  return { ...ann, secret, ...(await ann.call("POST", "/auth/totp/confirm", { code: appCode(secret) })) };
}

/**
 * A proof lasts ten minutes, and every session of an account with a factor starts with one. So this gives the
 * service's answer to an older session, until the service accepts a passkey from the page.
 */
async function ageProof(page, route, methods) {
  let proved = false;
  page.on("response", (response) => (proved ||= response.ok() && response.url().endsWith("/auth/passkeys/prove")));
  await page.route(route, (request) => (proved ? request.continue() : request.fulfill({ status: 403, json: { success: false, error: "Second factor required", code: "second_factor_required", methods } })));
}

test("a passkey is suggested, added, signs in, and confirms a new wallet", () => visit({ origins: [service.url, home], errors: [/status of 40[13]/] }, async (page) => {
  const [ann, next] = await Promise.all([creator(), chain.wallet()]);
  await addAuthenticator(page);
  await page.goto(service.url);
  await follow(page, new URL(home).host);
  await press(page, "Sign in with a passkey");
  await see(page, "No passkey was used");
  await assertUsable(page);

  await signIn(page, ann);
  await open(page, "Profile");
  await follow(page, "Protect it with a passkey");
  await pressForCode(page, ann, "Add a passkey");
  await confirm(page, "Verify");
  await confirm(page, "I have saved them");
  await see(page, "10 left");
  await press(page, "Add a passkey");
  await see(page, "This device already has a passkey");
  await press(page, "Rename");
  await type(page, "Name", "<b>Laptop</b>");
  await confirm(page, "Save name");
  await see(section(page, "Passkeys"), "<b>Laptop</b>");
  await assertUsable(page);

  await signOut(page);
  await givePassword(page, ann);
  await assertUsable(page);
  await press(page, "Use your passkey");
  await arrive(page, "Earnings");
  await signOut(page);
  await page.reload();
  await press(page, "Sign in with a passkey");
  await open(page, "Activity");
  await see(page, "Signed in by passkey");

  await ageProof(page, "**/creators/me", ["passkey", "recovery_code"]);
  await open(page, "Profile");
  await press(page, "Change wallet");
  await type(page, "Solana address", next.address);
  await pressForCode(page, ann, "Save wallet");
  await confirm(page, "Confirm wallet");
  await press(page.getByRole("dialog", { name: "Confirm that it is you" }), "Cancel");
  await see(page, "Nothing was changed");
  await confirm(page, "Confirm wallet");
  await focused(page.getByRole("button", { name: "Use your passkey" }));
  await assertUsable(page);
  await page.keyboard.press("Enter");
  await see(page, "Your wallet is saved");
  await page.reload();
  await see(page, next.address);

  await open(page, "Security");
  await press(page, "Remove <b>Laptop</b>");
  await see(page, "It is your last factor");
  await confirm(page, "Remove passkey");
  await see(page, "The passkey is removed");
  assert.equal(await login(ann, ann.password), 200);
}));

test("an assertion is refused when it is replayed, or was made for another origin", () => visit({ origins: [home, atLocalhost(site.origin)] }, async (page) => {
  const ann = await creator();
  await verifyEmail(service, ann);
  await addAuthenticator(page);
  await signIn(page, ann, "#/security");
  await press(page, "Add a passkey");
  await confirm(page, "I have saved them");

  async function assertion() {
    const { options } = await service.as()("POST", "/auth/passkeys/login/options");
    return page.evaluate(async (json) => (await navigator.credentials.get({ publicKey: PublicKeyCredential.parseRequestOptionsFromJSON(json) })).toJSON(), options);
  }
  const present = (credential) => service.as()("POST", "/auth/passkeys/login", { credential });

  const own = await assertion();
  assert.equal((await present(own)).user.id, ann.id);
  await assert.rejects(present(own), /Invalid passkey/);

  // Another port of the same host may use the passkey, so only the signed origin tells the two apart.
  await page.goto(atLocalhost(site.publish("")));
  await assert.rejects(present(await assertion()), /Invalid passkey.*origin/);
  await page.goto(url);
  assert.equal((await present(await assertion())).user.id, ann.id);
}));

test("an app is set up from its QR code and signs in, and a recovery code works once", () => visit({ origins: [home], width: 360, errors: [/status of 40[01]/] }, async (page) => {
  const ann = await creator();
  await verifyEmail(service, ann);
  await signIn(page, ann, "#/security");
  await press(page, "Set up an app");
  const secret = new URL(await scan(page.getByAltText("QR code"))).searchParams.get("secret");
  await see(page, secret);
  await type(page, APP_CODE, appCode(secret, 10));
  await see(page, "That code did not work");
  await assertUsable(page);
  await type(page, APP_CODE, appCode(secret));
  const codes = (await copy(page, "list of codes")).split("\n");
  const [file] = await Promise.all([page.waitForEvent("download"), follow(page, "Download")]);
  assert.deepEqual(readFileSync(await file.path(), "utf8").trim().split("\n").slice(-10), codes);
  await assertUsable(page);
  await confirm(page, "I have saved them");

  await signOut(page);
  await givePassword(page, ann);
  await assertUsable(page);
  await page.keyboard.type(appCode(secret, 1));
  await arrive(page, "Earnings");

  await signOut(page);
  await type(page, "6-digit code", await askForCode(page, ann));
  await giveRecoveryCode(page, codes[0]);
  await arrive(page, "Earnings");
  await open(page, "Security");
  await see(page, "9 left");
  await signOut(page);
  await givePassword(page, ann);
  await giveRecoveryCode(page, codes[0]);
  await see(page, "Each recovery code works once");
  await type(page, "Recovery code", codes[1]);
  await press(page, "Confirm code");
  await arrive(page, "Earnings");

  await open(page, "Security");
  await press(page, "Replace the codes");
  await confirm(page, "Replace codes");
  await confirm(page, "I have saved them");
  await see(page, "10 left");
  await press(page, "Remove the app");
  await confirm(page, "Remove app");
  await see(page, "The authenticator app is removed");
  assert.equal(await login(ann, ann.password), 200);
}));

test("a reset waits for the factor; a recovery is started, and the owner cancels it", () => visit({ origins: [home], errors: [/status of 401/] }, async (page) => {
  const ann = await creatorWithApp();
  await type(page, "6-digit code", await askForCode(page, ann, "#/forgot"));
  await type(page, "New password", "battery staple");
  await press(page, "Set password");
  await arrive(page, "Confirm that it is you");
  await ann.call("GET", "/auth/me"); // a reset would have ended this session
  await type(page, APP_CODE, appCode(ann.secret, 1));
  await open(page, "Security");
  await assert.rejects(ann.call("GET", "/auth/me"), /Unauthorized/);

  // A signed-in creator is asked in place, too.
  await pressForCode(page, ann, "Reset by email");
  await type(page, "New password", "plum kettle orbit");
  await confirm(page, "Save password");
  await giveRecoveryCode(page, ann.recoveryCodes[0]);
  await see(page, "Your password is set");

  await visit({ origins: [home], width: 360, errors: [/status of 401/] }, async (other) => {
    await other.goto(url);
    await givePassword(other, { ...ann, password: "plum kettle orbit" });
    await press(other, "I lost my factors");
    await type(other, "6-digit code", await mailedCode(service, ann.email, () => press(other, "Send code")));
    await arrive(other, "Recover your account");
    await assertUsable(other);
    await press(other, "Start the 72 hours");
    await arrive(other, "Recovery has started");
  });

  await open(page, "Earnings");
  await see(page, "Somebody asked to remove your second factors");
  await assertUsable(page);
  await press(page, "Cancel the recovery");
  await giveRecoveryCode(page, ann.recoveryCodes[1]);
  await page.getByText("Somebody asked").waitFor({ state: "detached" });
  await open(page, "Activity");
  await see(page, "Recovery cancelled");
}));

test("a public URL that cannot carry passkeys is named as the cause", async (t) => {
  const plain = await startService("--public-url", "http://tips.test");
  t.after(plain.close);
  await visit({ origins: [plain.url] }, async (page) => {
    await page.goto(plain.url);
    await see(page, /This service cannot use passkeys.*https/);
  });
});

test("after a reset of the master key, a recovery code signs in and the app is set up again", async (t) => {
  const own = await startService();
  t.after(own.close);
  const ann = await own.creator({ walletAddress: (await chain.wallet()).address });
  await verifyEmail(own, ann);
  const { secret } = await ann.call("POST", "/auth/totp");
  const { recoveryCodes } = await ann.call("POST", "/auth/totp/confirm", { code: appCode(secret) });
  await own.resetKey();
  await visit({ origins: [own.url], width: 360, errors: [/status of 401/] }, async (page) => {
    await page.goto(dashboardOf(own).url);
    await givePassword(page, ann);
    await type(page, "Recovery code", recoveryCodes[0]);
    await press(page, "Confirm code");
    await arrive(page, "Earnings");
    await open(page, "Activity");
    await see(page, "this service lost its master key: authenticator app");

    await open(page, "Security");
    await see(section(page, "Authenticator app"), "each sign-in takes a recovery code");
    await assertUsable(page);
    await press(page, "Set up an app");
    await type(page, APP_CODE, appCode(new URL(await scan(page.getByAltText("QR code"))).searchParams.get("secret")));
    await confirm(page, "I have saved them");
    await see(page, "10 left");
    const { totp, totpLost } = await ann.call("GET", "/auth/factors");
    assert.deepEqual({ totp, totpLost }, { totp: true, totpLost: false });
  });
});
