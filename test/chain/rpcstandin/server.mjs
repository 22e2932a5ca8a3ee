// A stand-in for a Solana JSON-RPC server. It listens on loopback, and runs real transactions on LiteSVM.
//
//   const { url, close } = await startRPCStandIn({ network: "devnet", limits: 50 });
//   node server.mjs [mainnet|devnet] ['{"limits":50}']                 // prints its URL
//
// Option         Default    Meaning
// network        "mainnet"  or "devnet"
// finalityMs     1500       from "confirmed" to "finalized", on all servers. With 0, it is at once, as on mainnet
// limits         "public"   "public" allows, in any 10 s: 100 calls, 40 of one method, and 10 each of getSignaturesForAddress
//                           and getTransaction. Replies state these limits in x-ratelimit-* headers.
//                           A number allows that many calls in any second, with no headers. "none" allows all calls.
//                           A call over a limit gets 429 with Retry-After. Each URL path is counted separately
// latencyMs      30         a call's round trip, give or take a quarter
// indexLagMs     500        how long getSignaturesForAddress and getTransaction lag behind accounts and statuses
// history        true       if false, every call that needs the transaction index gets error -32011
// firstSlot      0          history before this slot is pruned, with no error. getFirstAvailableBlock returns it
// behindSeconds  0          every answer is as of that long ago: slot, accounts, clock, blockhash, statuses and lists
// maxAccounts    null       getMultipleAccounts with more keys gets HTTP 413 and error -32615
// omit           []         signatures that getSignaturesForAddress leaves out, with no error. With "all", lists are empty
// omitTimes      null       how many lists still leave something out; null is no limit. Setting `omit` resets it
//
// A slot passes every 213 ms, and a blockhash lasts 150 blocks, or 32 s. The Clock sysvar, the network's USDC mint and
// Pyth's price accounts exist from the start, with SOL at $100. Accounts are always read as confirmed. Transactions are
// sent in base64, and land at once. As in Agave 4, a `before` or `until` that the index lacks is error -32020.
// CORS allows any origin. A test controls the stand-in with these methods:
//
//   test_configure [options]                      changes any option but the network
//   test_openServer [options?]                    the URL of another server of this chain, with its own faults and calls
//   test_fund [address, lamports, units?, mint?]  sets a wallet's SOL and, with units, its USDC or other token
//   test_balances [address, mint?]                {lamports, units}; units is null without a token account
//   test_freeze [wallet, frozen?]                 freezes the wallet's USDC account, or with false thaws it
//   test_setTokenOwner [wallet, owner]            gives the wallet's USDC account to another owner
//   test_delegate [wallet, delegate, units]       lets another key spend from the wallet's USDC account
//   test_plantAccount [address, program, size?]   creates an account that a program owns
//   test_lookupTable [address, addresses]         creates an address lookup table
//   test_setPrice [dollars, ageSeconds?]          sets the price of SOL, which always looks ageSeconds old (default 0)
//   test_setClockAhead [seconds]                  puts the chain's clock, and so later block times, that far ahead
//   test_holdFinality []                          later transactions stay "confirmed"
//   test_finalize []                              makes all transactions final, and ends test_holdFinality
//   test_expireBlockhashes []                     skips 151 blocks, so that every blockhash given out has expired
//   test_drop [signature]                         undoes a transaction that is not final, as a lost fork does
//   test_fault [mode, {retryAfter?, method?}?]    "429", "500", "null" or "silence", for one method or all; "" ends it
//   test_omissions []                             how many lists have left something out because of `omit`
//   test_calls []                                 [{at, path, method, params, fault, limited}], with at in Unix milliseconds
//
// These methods, and every call to the path /wallet, meet no limit, latency, lag or fault, and are not in the call log.
import { once } from "node:events";
import { createServer } from "node:http";
import { json } from "node:stream/consumers";
import { setTimeout as sleep } from "node:timers/promises";
import { fileURLToPath } from "node:url";
import { Ledger, rpcError } from "./ledger.mjs";
import { Limiter } from "./limits.mjs";
import { PERFECT, solanaMethods, TOO_LARGE } from "./methods.mjs";

export const NETWORKS = {
  mainnet: { genesis: "5eykt4UsFv8P8NJdTREpY1vzqKqZKvdpKuc147dw2N9d", usdc: "EPjFWdd5AufqSSqeM2qN1xzybapC8G4wEGGkZwyTDt1v" },
  devnet: { genesis: "EtWTRABZaYq6iMfeYKouRu166VU2xqa1wcaWoxPkrZBG", usdc: "4zMMC9srt5Ri5X14GAgXhaHii3GnPAEERYPJgZJDncDU" },
};

/** @typedef {import("./methods.mjs").Methods} Methods */
/** @typedef {{limits: import("./limits.mjs").Allowance, latencyMs: number, finalityMs: number} & import("./methods.mjs").Knowledge} Options */

/** @type {Options} */
const DEFAULTS = { ...PERFECT, limits: "public", latencyMs: 30, indexLagMs: 500, finalityMs: 1500 };

/** The methods that change the chain itself. @param {Ledger} ledger @param {string} usdc @returns {Methods} */
const chainControls = (ledger, usdc) => ({
  async test_fund(address, lamports, units, mint = usdc) {
    ledger.setLamports(address, lamports);
    if (!units) return;
    ledger.plantMint(mint);
    await ledger.setTokens(address, mint, units);
  },
  test_balances: async (address, mint = usdc) => ({ lamports: ledger.account(address)?.lamports ?? 0, units: await ledger.tokens(address, mint) }),
  test_freeze: (wallet, frozen = true) => ledger.freeze(wallet, usdc, frozen),
  test_setTokenOwner: (wallet, owner) => ledger.setTokenOwner(wallet, usdc, owner),
  test_delegate: (wallet, delegate, units) => ledger.delegate(wallet, usdc, delegate, units),
  test_plantAccount: (address, program, size = 128) => ledger.plant(address, program, Buffer.alloc(size)),
  test_lookupTable: (address, addresses) => ledger.plantLookupTable(address, addresses),
  test_setPrice: (dollars, ageSeconds = 0) => void (ledger.price = { dollars, ageSeconds }),
  test_setClockAhead: (seconds) => void (ledger.clockAhead = seconds),
  test_holdFinality: () => ledger.holdFinality(),
  test_finalize: () => ledger.finalize(),
  test_expireBlockhashes: () => ledger.slots.expireBlockhashes(),
  test_drop: (signature) => ledger.drop(signature),
});

/** @param {Methods} methods @param {string} method @param {unknown[]} params */
async function run(methods, method, params) {
  try {
    if (!Object.hasOwn(methods, method)) throw rpcError(-32601, `Method not found: ${method}`);
    return { result: (await methods[method](...params)) ?? null };
  } catch (/** @type {any} */ error) {
    return { error: { code: Number.isInteger(error.code) ? error.code : -32602, message: error.message, data: error.data } };
  }
}

/**
 * One server of a chain.
 * @param {Ledger} ledger @param {string} genesis @param {Methods} controls @param {Partial<Options>} initialOptions
 */
function rpcServer(ledger, genesis, controls, initialOptions) {
  const options = { ...DEFAULTS };
  let fault = { mode: "", retryAfter: 1, method: "" };
  /** @type {object[]} */
  const calls = [];
  let omissions = 0;
  /** @type {Map<string, Limiter>} by path */
  const limiters = new Map();

  /** @param {Partial<Options>} changes */
  function configure(changes) {
    const unknown = Object.keys(changes).find((name) => !Object.hasOwn(DEFAULTS, name));
    if (unknown) throw new Error(`Unknown option: ${unknown}`);
    Object.assign(options, changes.omit && { omitTimes: null }, changes);
    ledger.finalityMs = changes.finalityMs ?? ledger.finalityMs;
  }
  configure(initialOptions);

  const serviceMethods = solanaMethods(ledger, genesis, options, () => omissions++);
  /** @type {Methods} */
  const testMethods = {
    ...solanaMethods(ledger, genesis, PERFECT),
    ...controls,
    test_configure: configure,
    test_fault: (mode, { retryAfter = 1, method = "" } = {}) => void (fault = { mode: String(mode ?? ""), retryAfter, method }),
    test_omissions: () => omissions,
    test_calls: () => calls,
  };
  const oneWayLatency = () => sleep((options.latencyMs / 2) * (0.75 + Math.random() / 2));

  const server = createServer(async (request, response) => {
    response.setHeader("Access-Control-Allow-Origin", "*").setHeader("Access-Control-Allow-Headers", "*");
    if (request.method === "OPTIONS") return response.end();
    const { id = null, method = "", params = [] } = /** @type {any} */ (await json(request).catch(() => null)) ?? {};
    const path = String(request.url);
    const answer = (/** @type {object} */ reply, status = 200, headers = {}) =>
      response.writeHead(status, { "Content-Type": "application/json", ...headers }).end(JSON.stringify({ jsonrpc: "2.0", id, ...reply }));
    if (method.startsWith("test_") || path === "/wallet") return answer(await run(testMethods, method, params));

    await oneWayLatency();
    const mode = !fault.method || fault.method === method ? fault.mode : "";
    const limiter = limiters.get(path) ?? new Limiter();
    limiters.set(path, limiter);
    const { refusal, headers } = limiter.admit(mode ? "none" : options.limits, method);
    calls.push({ at: Date.now(), path, method, params, fault: mode, limited: Boolean(refusal) });
    if (mode === "silence") return;
    const reply = refusal ? { error: { code: 429, message: refusal } } : mode ? { result: null } : await run(serviceMethods, method, params);
    await oneWayLatency();
    // These errors quote the URL, as some providers do. A client that logs or forwards them leaks its API key.
    if (mode === "429") return response.writeHead(429, { "Retry-After": fault.retryAfter }).end(`Too many requests to ${path}`);
    if (mode === "500") return response.writeHead(500).end(`Could not serve ${path}`);
    answer(reply, refusal ? 429 : "error" in reply && reply.error?.code === TOO_LARGE ? 413 : 200, headers);
  });
  server.keepAliveTimeout = 0; // closing an idle connection races with a client that reuses it
  return server;
}

/**
 * @param {{network?: keyof typeof NETWORKS} & Partial<Options>} [options]
 * @returns {Promise<{url: string, close: () => Promise<void>}>}
 */
export async function startRPCStandIn({ network = "mainnet", ...options } = {}) {
  const { genesis, usdc } = NETWORKS[network];
  const ledger = new Ledger(DEFAULTS.finalityMs);
  ledger.plantMint(usdc);
  /** @type {import("node:http").Server[]} */
  const servers = [];

  /** @param {Partial<Options>} initialOptions @returns {Promise<string>} */
  async function openServer(initialOptions = {}) {
    const server = rpcServer(ledger, genesis, { ...chainControls(ledger, usdc), test_openServer: openServer }, initialOptions);
    servers.push(server);
    await once(server.listen(0, "127.0.0.1"), "listening");
    return `http://127.0.0.1:${/** @type {import("node:net").AddressInfo} */ (server.address()).port}`;
  }

  return {
    url: await openServer(options),
    async close() {
      const closed = servers.map((server) => once(server.close(), "close"));
      for (const server of servers) server.closeAllConnections();
      await Promise.all(closed);
    },
  };
}

if (process.argv[1] === fileURLToPath(import.meta.url)) {
  const [network, options = "{}"] = process.argv.slice(2);
  console.log((await startRPCStandIn({ network: /** @type {any} */ (network), ...JSON.parse(options) })).url);
}
