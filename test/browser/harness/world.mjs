import { after } from "node:test";
import { startChain } from "./chain.mjs";
import { startChromium } from "./chromium.mjs";
import { startService } from "./service.mjs";
import { startSite } from "./site.mjs";

/** Starts what one file's tests share. Each test makes its own creator and wallets. Other options are the front's. */
export async function startWorld({ startBrowser = startChromium, ...options } = {}) {
  const [chain, site, browser] = await Promise.all([startChain(options), startSite(), startBrowser()]);
  const service = await startService("--solana-rpc", chain.url);
  after(() => Promise.all([browser, service, site, chain].map((part) => part.close())));
  return {
    chain,
    site,
    service,
    visit: (options, use) => browser.visit({ origins: [service.url, site.origin], ...options }, use),
    /** A creator who can be tipped from the site, in a wallet that has 1 SOL and no USDC. */
    async creator({ name, origins = [site.origin], usdc = 0 } = {}) {
      const wallet = await chain.wallet({ sol: 1, usdc });
      const creator = await service.creator({ name, walletAddress: wallet.address });
      await creator.call("PUT", "/creators/origins", { origins });
      return { ...creator, wallet };
    },
  };
}
