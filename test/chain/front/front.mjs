// A Solana JSON-RPC server on loopback, in front of LiteSVM, which runs real transactions.
//
//   const { url, close } = await startFront({ network: "mainnet" });   // or "devnet"
//   node front.mjs [mainnet|devnet]                                    // prints its URL
//
// The network's USDC mint and Pyth's price accounts exist from the start, with SOL at $100.
// Transactions are sent in base64. Any origin may call. A test steers it with these methods:
//
//   test_fund [address, lamports, units?, mint?]  sets a wallet's SOL and, with units, its USDC or other token
//   test_balances [address, mint?]                {lamports, units}; units is null without a token account
//   test_setPrice [dollars, ageSeconds?]          the price keeps that age, 0 unless given
//   test_holdFinality []                          later transactions stay "confirmed"
//   test_finalize []                              all are final, and later ones at once, as at the start
//   test_lookupTable [address, addresses]         plants an address lookup table
//   test_fault [mode, {retryAfter?, method?}?]    "429", "500", "null" or "silence", for one method or all; "" ends it
//   test_calls []                                 [{at, path, method, params, fault}], with at in Unix milliseconds
//
// Faults and the call log leave out these methods, and every call to the path /wallet.
import { once } from "node:events";
import { createServer } from "node:http";
import { json } from "node:stream/consumers";
import { fileURLToPath } from "node:url";
import { Ledger } from "./ledger.mjs";

export const NETWORKS = {
  mainnet: { genesis: "5eykt4UsFv8P8NJdTREpY1vzqKqZKvdpKuc147dw2N9d", usdc: "EPjFWdd5AufqSSqeM2qN1xzybapC8G4wEGGkZwyTDt1v" },
  devnet: { genesis: "EtWTRABZaYq6iMfeYKouRu166VU2xqa1wcaWoxPkrZBG", usdc: "4zMMC9srt5Ri5X14GAgXhaHii3GnPAEERYPJgZJDncDU" },
};

/** @typedef {Record<string, (...params: any[]) => unknown>} Methods */

/** @param {number} code @param {string} message */
const rpcError = (code, message) => Object.assign(new Error(message), { code });

/** @param {Ledger} ledger @param {string} genesis @returns {Methods} */
function solanaMethods(ledger, genesis) {
  const inContext = (/** @type {unknown} */ value) => ({ context: { slot: ledger.slot }, value });
  const isFinal = (/** @type {any} */ t) => t.slot <= ledger.finalSlot;
  const visible = (/** @type {any} */ t, commitment = "finalized") => commitment !== "finalized" || isFinal(t);
  const status = (/** @type {any} */ t) => ({ slot: t.slot, err: t.meta.err, confirmationStatus: isFinal(t) ? "finalized" : "confirmed" });
  const account = (/** @type {string} */ address) => {
    const found = ledger.account(address);
    return found && { ...found, data: [found.data.toString("base64"), "base64"], space: found.data.length, rentEpoch: 0 };
  };
  return {
    getGenesisHash: () => genesis,
    getLatestBlockhash: () => inContext({ blockhash: ledger.blockhash, lastValidBlockHeight: ledger.slot + 150 }),
    getMinimumBalanceForRentExemption: (size) => ledger.rentMinimum(size),
    getAccountInfo: (address) => inContext(account(address)),
    getMultipleAccounts: (addresses) => inContext(addresses.map(account)),
    sendTransaction(wire, { encoding, skipPreflight } = {}) {
      if (encoding !== "base64") throw rpcError(-32602, "encoding must be base64");
      return ledger.send(Buffer.from(wire, "base64"), skipPreflight);
    },
    getSignaturesForAddress(address, { commitment, before, limit = 1000 } = {}) {
      if (limit > 1000) throw rpcError(-32602, "Invalid limit; max 1000");
      const end = ledger.transactions.get(before)?.slot ?? Infinity;
      const page = ledger.mentions(address).filter((t) => t.slot < end && visible(t, commitment)).slice(0, limit);
      return page.map((t) => ({ signature: t.signature, blockTime: t.blockTime, memo: null, ...status(t) }));
    },
    getTransaction(signature, { commitment, encoding, maxSupportedTransactionVersion = -1 } = {}) {
      if (encoding !== "base64") throw rpcError(-32602, "encoding must be base64");
      const t = ledger.transactions.get(signature);
      if (!t || !visible(t, commitment)) return null;
      if (t.version !== "legacy" && t.version > maxSupportedTransactionVersion) throw rpcError(-32015, "Transaction version is not supported");
      return { slot: t.slot, blockTime: t.blockTime, version: t.version, transaction: t.transaction, meta: t.meta };
    },
  };
}

/**
 * @param {{network?: keyof typeof NETWORKS}} [options]
 * @returns {Promise<{url: string, close: () => Promise<void>}>}
 */
export async function startFront({ network = "mainnet" } = {}) {
  const { genesis, usdc } = NETWORKS[network];
  const ledger = new Ledger();
  ledger.plantMint(usdc);
  let price = { dollars: 100, ageSeconds: 0 };
  let fault = { mode: "", retryAfter: 1, method: "" };
  /** @type {object[]} */
  const calls = [];

  /** @type {Methods} */
  const methods = {
    ...solanaMethods(ledger, genesis),
    async test_fund(address, lamports, units, mint = usdc) {
      ledger.setLamports(address, lamports);
      if (!units) return;
      ledger.plantMint(mint);
      await ledger.setTokens(address, mint, units);
    },
    test_balances: async (address, mint = usdc) => ({ lamports: ledger.account(address)?.lamports ?? 0, units: await ledger.tokens(address, mint) }),
    test_setPrice: (dollars, ageSeconds = 0) => void (price = { dollars, ageSeconds }),
    test_holdFinality: () => void (ledger.finalSlot = Math.min(ledger.finalSlot, ledger.slot)),
    test_finalize: () => void (ledger.finalSlot = Infinity),
    test_lookupTable: (address, addresses) => ledger.plantLookupTable(address, addresses),
    test_fault: (mode, { retryAfter = 1, method = "" } = {}) => void (fault = { mode: String(mode ?? ""), retryAfter, method }),
    test_calls: () => calls,
  };

  /** @param {string} method @param {unknown[]} params */
  async function run(method, params) {
    if (!Object.hasOwn(methods, method)) throw rpcError(-32601, `Method not found: ${method}`);
    if (method.includes("Account")) ledger.plantPrice(price.dollars, price.ageSeconds);
    return (await methods[method](...params)) ?? null;
  }

  const server = createServer(async (request, response) => {
    response.setHeader("Access-Control-Allow-Origin", "*").setHeader("Access-Control-Allow-Headers", "*");
    if (request.method === "OPTIONS") return response.end();
    const call = /** @type {any} */ (await json(request).catch(() => null));
    const { id = null, method = "", params = [] } = call ?? {};
    let mode = "";
    if (!method.startsWith("test_") && request.url !== "/wallet") {
      if (!fault.method || fault.method === method) mode = fault.mode;
      calls.push({ at: Date.now(), path: request.url, method, params, fault: mode });
    }
    if (mode === "silence") return;
    // These quote the URL, as some providers do, so a client that repeats them gives away its key.
    if (mode === "429") return response.writeHead(429, { "Retry-After": fault.retryAfter }).end(`Too many requests to ${request.url}`);
    if (mode === "500") return response.writeHead(500).end(`Could not serve ${request.url}`);
    const reply = mode === "null" ? { result: null } : await run(method, params).then(
      (result) => ({ result }),
      (error) => ({ error: { code: Number.isInteger(error.code) ? error.code : -32602, message: error.message } }),
    );
    response.setHeader("Content-Type", "application/json").end(JSON.stringify({ jsonrpc: "2.0", id, ...reply }));
  });
  server.keepAliveTimeout = 0; // closing an idle connection races with a client that reuses it
  await once(server.listen(0, "127.0.0.1"), "listening");
  return {
    url: `http://127.0.0.1:${/** @type {import("node:net").AddressInfo} */ (server.address()).port}`,
    async close() {
      const closed = once(server.close(), "close");
      server.closeAllConnections();
      await closed;
    },
  };
}

if (process.argv[1] === fileURLToPath(import.meta.url)) {
  console.log((await startFront({ network: /** @type {any} */ (process.argv[2]) })).url);
}
