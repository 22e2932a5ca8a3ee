// Setting and proving a wallet, and the checks on an address that is pasted.
import assert from "node:assert/strict";
import { test } from "node:test";
import { assertUsable, focused, press, see } from "./harness/chromium.mjs";
import { arrive, confirm, dashboardOf, follow, open, type, userOf } from "./harness/dashboard.mjs";
import { startWorld } from "./harness/world.mjs";

const { chain, service, visit, creator } = await startWorld();
const { signIn, askForCode, pressForCode } = dashboardOf(service);
const CHARACTER_SHORT = "8YKJi1grPY4boVtyN8GwJaBP7ZDKhZwyJwycjkuUAMg";
const SYSTEM_PROGRAM = "11111111111111111111111111111111";
const badge = (page, name) => page.getByText(name, { exact: true }).waitFor();

/** The stored wallet, and whether it is proven. */
async function walletOf(who) {
  const { walletPublicKey, walletVerifiedAt } = await userOf(who);
  return [walletPublicKey, Boolean(walletVerifiedAt)];
}

/** Adds a wallet that cannot sign messages. One kind lacks the feature; the other finds out from its hardware. */
const addUnsigningWallet = (page, name, address, failure) => page.evaluate(([name, address, failure]) => {
  const features = {
    "standard:connect": { connect: async () => ({ accounts: [{ address, chains: ["solana:mainnet"] }] }) },
    "solana:signAndSendTransaction": {},
    ...(failure && { "solana:signMessage": { signMessage: () => Promise.reject(new Error(failure)) } }),
  };
  dispatchEvent(new CustomEvent("wallet-standard:register-wallet", { detail: ({ register }) => register({ name, icon: "", features }) }));
}, [name, address, failure]);

test("the first way to set a wallet is to connect it and sign", () => visit({ width: 360 }, async (page) => {
  const [ann, own] = await Promise.all([service.creator(), chain.wallet({ sol: 0, usdc: 0 })]);
  await own.install(page, { late: true });
  await signIn(page, ann);
  await see(page, "this browser has none");
  await page.evaluate(() => window.registerWallet());
  const buttons = page.getByRole("listitem").first().getByRole("button");
  assert.deepEqual(await buttons.allTextContents(), ["Connect Test Wallet", "Save wallet"]);
  await assertUsable(page);

  own.approve = async () => false;
  await press(page, "Connect Test Wallet");
  await see(page.getByRole("alert"), "You declined to sign");
  assert.deepEqual(await walletOf(ann), [null, false]);

  // The chain has never seen this wallet, but a signature leaves nothing to warn of.
  own.approve = async () => true;
  await press(page, "Connect Test Wallet");
  await badge(page, "Proven");
  await see(page, "1 of 3 done");
  await focused(page.getByRole("button", { name: "Change wallet" }));
  assert.deepEqual(await walletOf(ann), [own.address, true]);
  await assertUsable(page);
}));

test("with a verified email, proving the wallet takes no code, and connecting another does", () => visit({}, async (page) => {
  const [ann, next] = await Promise.all([creator(), chain.wallet()]);
  await ann.wallet.install(page);
  await type(page, "6-digit code", await askForCode(page, ann));
  await follow(page, "It was me: keep everything");
  await open(page, "Profile");
  await badge(page, "Not proven");
  await assertUsable(page);
  await press(page, "Prove it with Test Wallet");
  await badge(page, "Proven");
  assert.deepEqual(await walletOf(ann), [ann.wallet.address, true]);

  const tab = await page.context().newPage();
  await next.install(tab);
  await tab.goto(page.url());
  await badge(tab, "Proven");
  await press(tab, "Change wallet");
  await pressForCode(tab, ann, "Connect Test Wallet");
  await see(tab.getByRole("dialog"), next.address);
  assert.deepEqual(await walletOf(ann), [ann.wallet.address, true]);
  await confirm(tab, "Confirm wallet");
  await see(tab, "Your wallet is saved and proven");
  assert.deepEqual(await walletOf(ann), [next.address, true]);
}));

test("a wallet that cannot sign messages is saved without proof, and another cannot prove it", () => visit({}, async (page) => {
  const [ann, hardware, multisig, other] = await Promise.all([service.creator(), chain.wallet(), chain.wallet(), chain.wallet()]);
  await other.install(page);
  await signIn(page, ann, "#/profile");
  await addUnsigningWallet(page, "Multisig", multisig.address);
  await addUnsigningWallet(page, "<i>Hardware</i>", hardware.address, "<i>0x6a81</i>");
  await press(page, "Connect Multisig");
  await see(page, /Multisig cannot sign messages.*save it without proof/);
  assert.equal(await page.getByLabel("Solana address").inputValue(), multisig.address);
  await press(page, "Connect <i>Hardware</i>");
  await see(page, /did not signIt said: “<i>0x6a81<\/i>”.*save it without proof/);
  assert.equal(await page.locator("i").count(), 0);
  assert.deepEqual(await walletOf(ann), [null, false]);
  await assertUsable(page);
  await press(page, "Save wallet");
  await badge(page, "Not proven");

  await press(page, "Prove it with <i>Hardware</i>");
  await see(page, "Tips arrive without proof too");
  await press(page, "Prove it with Test Wallet");
  await see(page, "That is another address");
  assert.deepEqual(await walletOf(ann), [hardware.address, false]);
}));

test("a pasted wallet that is a character short is saved only once its warning is confirmed", () => visit({ width: 360, errors: [/status of 400/] }, async (page) => {
  const ann = await service.creator();
  const sent = [];
  page.on("request", (request) => sent.push(request.postData() ?? ""));
  await signIn(page, ann);
  const privateKey = "5".repeat(88);
  for (const [pasted, refusal] of [[privateKey, "That is not a Solana address"], [SYSTEM_PROGRAM, /That address cannot be used.*lost/]]) {
    await type(page, "Solana address", pasted);
    await press(page, "Save wallet");
    await see(page.getByRole("alert"), refusal);
    await focused(page.getByLabel("Solana address"));
  }
  assert.ok(!sent.join().includes(privateKey));

  const { warnings } = await ann.call("POST", "/creators/wallet/check", { walletAddress: CHARACTER_SHORT });
  assert.notDeepEqual(warnings, []);
  await type(page, "Solana address", CHARACTER_SHORT);
  await press(page, "Save wallet");
  for (const text of [CHARACTER_SHORT, ...warnings.map(({ message }) => message)]) await see(page.getByRole("dialog"), text);
  await assertUsable(page);
  // A second Enter from habit must not confirm.
  await focused(page.getByRole("button", { name: "Cancel" }));
  await page.keyboard.press("Enter");
  await page.getByRole("button", { name: "Save wallet", disabled: false }).waitFor();
  assert.deepEqual(await walletOf(ann), [null, false]);

  await press(page, "Save wallet");
  await confirm(page, "Save it anyway");
  await badge(page, "Not proven");
  assert.deepEqual(await walletOf(ann), [CHARACTER_SHORT, false]);
}));

test("a payout's destination is checked in the same way", () => visit({ errors: [/status of 400/] }, async (page) => {
  const ann = await creator({ usdc: 50 });
  const destinations = async () => (await ann.call("GET", "/payouts/history")).history.map(({ destination }) => destination);
  await signIn(page, ann, "#/payouts");
  await arrive(page, "Payouts");
  await type(page, "Amount in USDC", "20");
  await type(page, "Destination", SYSTEM_PROGRAM);
  await press(page, "Start payout");
  await see(page.getByRole("alert"), /That address cannot be used.*lost/);
  await focused(page.getByLabel("Destination"));

  await type(page, "Destination", CHARACTER_SHORT);
  await press(page, "Start payout");
  await see(page.getByRole("dialog"), CHARACTER_SHORT);
  await confirm(page, "Cancel");
  await page.getByRole("button", { name: "Start payout", disabled: false }).waitFor();
  assert.deepEqual(await destinations(), []);
  await press(page, "Start payout");
  await confirm(page, "Use it anyway");
  await focused(page.getByRole("link", { name: "Sign the payout of $20.00" }));
  assert.deepEqual(await destinations(), [CHARACTER_SHORT]);
}));
