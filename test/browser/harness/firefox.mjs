// The system's Firefox, driven over WebDriver BiDi. Playwright needs commands that the ESR release lacks.
import assert from "node:assert/strict";
import { once } from "node:events";
import { createServer } from "node:net";
import puppeteer from "puppeteer-core";
import { installed } from "./chromium.mjs";
import { PATIENCE } from "./service.mjs";

const quiet = {
  "app.normandy.enabled": false,
  "app.update.disabledForTesting": true,
  "browser.region.network.url": "",
  "browser.safebrowsing.malware.enabled": false,
  "browser.safebrowsing.phishing.enabled": false,
  "datareporting.policy.dataSubmissionEnabled": false,
  "dom.push.connection.enabled": false,
  "extensions.update.enabled": false,
  "media.gmp-manager.updateEnabled": false,
  "network.captive-portal-service.enabled": false,
  "network.connectivity-service.enabled": false,
  "network.dns.disablePrefetch": true,
  "network.trr.mode": 5,
};

export async function startFirefox() {
  // Whatever Firefox still fetches for itself goes to a proxy that hangs up.
  const deadEnd = createServer((socket) => socket.destroy()).listen(0, "127.0.0.1").unref();
  await once(deadEnd, "listening");
  const { port } = deadEnd.address();
  const browser = await puppeteer.launch({
    browser: "firefox",
    timeout: 2 * PATIENCE,
    defaultViewport: { width: 1000, height: 800 },
    executablePath: installed("firefox-esr", "firefox"),
    extraPrefsFirefox: {
      ...quiet,
      "network.dns.localDomains": "shop.test",
      "network.proxy.type": 1,
      "network.proxy.http": "127.0.0.1",
      "network.proxy.http_port": port,
      "network.proxy.ssl": "127.0.0.1",
      "network.proxy.ssl_port": port,
      "network.proxy.no_proxies_on": "shop.test",
      "network.proxy.allow_bypass": false,
      "network.proxy.failover_direct": false,
    },
  });
  return {
    /** Runs `use` on a new page of Puppeteer's, and then fails on any error that a script threw. */
    async visit(_, use) {
      const page = await browser.newPage();
      page.setDefaultTimeout(PATIENCE);
      const thrown = [];
      page.on("pageerror", (error) => thrown.push(String(error)));
      // Playwright's name for it, which the test wallet uses.
      page.addInitScript = page.evaluateOnNewDocument;
      await use(page);
      assert.deepEqual(thrown, []);
    },
    close: () => browser.close(),
  };
}
