// What a creator does in the dashboard, and the payments that it shows.
import assert from "node:assert/strict";
import bs58 from "bs58";
import { USDC } from "./chain.mjs";
import { press, see } from "./chromium.mjs";
import { mailedCode } from "./mail.mjs";
import { eventually } from "./service.mjs";

export const type = (page, label, text) => page.getByLabel(label, { exact: true }).fill(text);
export const follow = (page, name) => page.getByRole("link", { name, exact: true }).click();
export const confirm = (page, name) => press(page.getByRole("dialog"), name);
export const section = (page, name) => page.getByRole("region", { name, exact: true });
export const figures = (page) => page.locator(".figures dd").allTextContents();

export async function copy(page, noun) {
  await page.context().grantPermissions(["clipboard-read", "clipboard-write"]);
  await press(page, `Copy ${noun}`);
  await see(page, `The ${noun} is on your clipboard`);
  return page.evaluate(() => navigator.clipboard.readText());
}

/** Waits until the screen of that title has loaded. */
export async function arrive(page, name) {
  await page.getByRole("heading", { level: 1, name, exact: true }).waitFor();
  await page.waitForFunction(() => !document.querySelector("[aria-busy]"));
}

export async function open(page, name) {
  const menu = page.getByRole("button", { name: "Menu" });
  if (await menu.isVisible()) await menu.click();
  await follow(page.getByRole("navigation"), name);
  await arrive(page, name);
}

/** The steps that need to know the service. */
export function dashboardOf(service, origin = service.url) {
  const url = `${origin}/dashboard`;
  return {
    url,
    async signIn(page, { email, password }, path = "") {
      await page.goto(url + path);
      await type(page, "Email", email);
      await type(page, "Password", password);
      await page.keyboard.press("Enter");
      await page.getByText("Sign out").waitFor({ state: "attached" });
    },
    /** Goes as far as the input for the code, and returns the code. */
    async askForCode(page, { email }, path = "#/code") {
      await page.goto(url + path);
      await page.getByRole("button", { name: "Send code" }).waitFor();
      await type(page, "Email", email);
      return mailedCode(service, email, () => press(page, "Send code"));
    },
    /** Presses a button that mails a code, and types the code in. */
    async pressForCode(page, { email }, name) {
      await type(page, "6-digit code", await mailedCode(service, email, () => press(page, name)));
    },
  };
}

/** The steps that pay without a page. */
export function paymentsOf(service) {
  const anyone = service.as();

  /** Returns what sends an intent's transaction as a careless wallet may: again, or with other units than those asked. */
  async function prepare(intentId, from, asked) {
    const { transaction } = await anyone("POST", `/pay/${intentId}`, { account: from.address });
    return async (units = asked) => {
      const wire = Buffer.from(transaction, "base64");
      if (units !== asked) {
        const at = wire.lastIndexOf(Buffer.from(BigUint64Array.of(BigInt(asked)).buffer));
        assert.ok(at > 0, `the transaction does not transfer ${asked} units`);
        wire.writeBigUInt64LE(BigInt(units), at);
      }
      return bs58.encode(await from.signAndSend(wire));
    };
  }

  const openTip = async (to, from, amount, { mint = USDC, ...words } = {}) =>
    (await to.sdk("POST", "/sdk/tip", { creatorId: to.id, amount, ...words, inputTokenMint: mint, sourceWalletAddress: from.address })).intentId;

  /** Returns the signature, once the tip is an event. */
  async function tip(to, from, amount, words) {
    const intentId = await openTip(to, from, amount, words);
    const signature = await (await prepare(intentId, from))();
    await anyone("POST", `/pay/${intentId}/hint`, { signature });
    await eventually("the tip", async () => (await to.events()).some((event) => event.intentId === intentId));
    return signature;
  }
  return { openTip, prepare, tip };
}

export const userOf = async (creator) => (await creator.call("GET", "/auth/me")).user;

/** The status of a request, for showing that a key, token or password no longer works. */
export async function statusOf(service, method, path, { bearer, body } = {}) {
  const headers = { "Content-Type": "application/json", ...(bearer && { Authorization: `Bearer ${bearer}` }) };
  return (await fetch(service.url + path, { method, headers, body: JSON.stringify(body) })).status;
}
