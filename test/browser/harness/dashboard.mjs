// What a creator does in the dashboard.
import { press } from "./chromium.mjs";
import { mailedCode } from "./mail.mjs";

export const type = (page, label, text) => page.getByLabel(label, { exact: true }).fill(text);
export const follow = (page, name) => page.getByRole("link", { name, exact: true }).click();
export const confirm = (page, name) => press(page.getByRole("dialog"), name);
export const section = (page, name) => page.getByRole("region", { name, exact: true });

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
export function dashboardOf(service) {
  const url = `${service.url}/dashboard`;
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

/** The status of a request, for showing that a key, token or password no longer works. */
export async function statusOf(service, method, path, { bearer, body } = {}) {
  const headers = { "Content-Type": "application/json", ...(bearer && { Authorization: `Bearer ${bearer}` }) };
  return (await fetch(service.url + path, { method, headers, body: JSON.stringify(body) })).status;
}
