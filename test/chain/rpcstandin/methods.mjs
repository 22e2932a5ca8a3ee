// The part of Solana's JSON-RPC API that the service and the wallets use.
import { rpcError } from "./ledger.mjs";

const INVALID_PARAMS = -32602;
const STATUS_CACHE_SLOTS = 300;

/** @typedef {Record<string, (...params: any[]) => unknown>} Methods */

/** @param {unknown} condition @param {string} message */
function checkParams(condition, message) {
  if (!condition) throw rpcError(INVALID_PARAMS, message);
}

/**
 * @param {import("./ledger.mjs").Ledger} ledger @param {string} genesis
 * @param {{history: boolean, indexLagMs: number}} server options, which may change between calls
 * @returns {Methods}
 */
export function solanaMethods(ledger, genesis, server) {
  const { slots } = ledger;
  const inContext = (/** @type {unknown} */ value, slot = slots.current) => ({ context: { slot }, value });
  const status = (/** @type {any} */ t) => ({ slot: t.slot, err: t.meta.err, confirmationStatus: ledger.isFinal(t) ? "finalized" : "confirmed" });

  function needHistory() {
    if (!server.history) throw rpcError(-32011, "Transaction history is not available from this node");
  }

  /** Returns a function that says whether the index has a transaction at this commitment. */
  function index(commitment = "finalized") {
    checkParams(commitment !== "processed", "Method does not support commitment below `confirmed`");
    needHistory();
    const upTo = performance.now() - server.indexLagMs;
    return (/** @type {any} */ t) => t && t.landedAt <= upTo && (commitment !== "finalized" || ledger.isFinal(t));
  }

  function checkSlot(minContextSlot = 0) {
    if (minContextSlot > slots.current) throw rpcError(-32016, "Minimum context slot has not been reached");
  }

  /** @param {string[]} addresses @param {any} config */
  function accounts(addresses, { encoding, dataSlice, minContextSlot } = {}) {
    checkParams(encoding === "base64", "encoding must be base64");
    checkSlot(minContextSlot);
    return addresses.map((address) => {
      const found = ledger.account(address);
      if (!found) return null;
      const data = dataSlice ? found.data.subarray(dataSlice.offset, dataSlice.offset + dataSlice.length) : found.data;
      return { ...found, data: [data.toString("base64"), "base64"], space: found.data.length, rentEpoch: 0 };
    });
  }

  return {
    getGenesisHash: () => genesis,
    getSlot: () => slots.current,
    getBlockHeight: () => slots.height,
    getLatestBlockhash: () => inContext(slots.latestBlockhash()),
    isBlockhashValid: (blockhash) => inContext(slots.isValid(blockhash)),
    getMinimumBalanceForRentExemption: (size) => ledger.rentMinimum(size),
    getAccountInfo: (address, config) => inContext(accounts([address], config)[0], slots.slotForRead()),
    getMultipleAccounts(addresses, config) {
      checkParams(addresses.length <= 100, "Too many inputs provided; max 100");
      return inContext(accounts(addresses, { encoding: "base64", ...config }), slots.slotForRead());
    },
    sendTransaction(wire, { encoding, skipPreflight } = {}) {
      checkParams(encoding === "base64", "encoding must be base64");
      return ledger.send(Buffer.from(wire, "base64"), skipPreflight);
    },
    // Statuses come from the node's memory, so they are ahead of the index.
    getSignatureStatuses(signatures, { searchTransactionHistory } = {}) {
      checkParams(signatures.length <= 256, "Too many inputs provided; max 256");
      if (searchTransactionHistory) needHistory();
      return inContext(signatures.map((/** @type {string} */ signature) => {
        const t = ledger.transaction(signature);
        if (!t || (!searchTransactionHistory && slots.current - t.slot > STATUS_CACHE_SLOTS)) return null;
        return { ...status(t), confirmations: ledger.isFinal(t) ? null : slots.current - t.slot };
      }));
    },
    getSignaturesForAddress(address, { commitment, before, until, limit = 1000, minContextSlot } = {}) {
      checkParams(limit > 0 && limit <= 1000, "Invalid limit; max 1000");
      checkSlot(minContextSlot);
      const indexed = index(commitment);
      const place = (/** @type {string} */ signature) => {
        const t = ledger.transaction(signature);
        if (!indexed(t)) throw rpcError(-32020, `Transaction ${signature} not found`);
        return t.order;
      };
      const [after, below] = [until ? place(until) : -1, before ? place(before) : Infinity];
      const page = ledger.mentions(address).filter((t) => after < t.order && t.order < below && indexed(t)).slice(0, limit);
      return page.map((t) => ({ signature: t.signature, blockTime: t.blockTime, memo: null, ...status(t) }));
    },
    getTransaction(signature, { commitment, encoding, maxSupportedTransactionVersion = -1 } = {}) {
      checkParams(encoding === "base64", "encoding must be base64");
      const t = ledger.transaction(signature);
      if (!index(commitment)(t)) return null;
      if (t.version !== "legacy" && t.version > maxSupportedTransactionVersion) throw rpcError(-32015, "Transaction version is not supported");
      return { slot: t.slot, blockTime: t.blockTime, version: t.version, transaction: t.transaction, meta: t.meta };
    },
  };
}
