// The part of Solana's JSON-RPC API that the service and the wallets use.
import { rpcError } from "./ledger.mjs";

const INVALID_PARAMS = -32602;
/** QuickNode's code for a call that is too large for the plan. It comes with HTTP 413. */
export const TOO_LARGE = -32615;
const STATUS_CACHE_SLOTS = 300;

/** @typedef {Record<string, (...params: any[]) => unknown>} Methods */

/**
 * What a server knows and shows. The comment at the top of server.mjs explains each field.
 * @typedef {object} Knowledge
 * @property {boolean} history
 * @property {number} indexLagMs
 * @property {number} behindSeconds
 * @property {number} firstSlot
 * @property {number | null} maxAccounts
 * @property {string[] | "all"} omit
 * @property {number | null} omitTimes
 */

/** A server that knows everything at once, and hides nothing. @type {Knowledge} */
export const PERFECT = { history: true, indexLagMs: 0, behindSeconds: 0, firstSlot: 0, maxAccounts: null, omit: [], omitTimes: null };

/** @param {unknown} condition @param {string} message */
function checkParams(condition, message) {
  if (!condition) throw rpcError(INVALID_PARAMS, message);
}

/**
 * @param {import("./ledger.mjs").Ledger} ledger @param {string} genesis
 * @param {Knowledge} server options, which may change between calls
 * @param {() => void} [onOmission] is called for each list that leaves something out
 * @returns {Methods}
 */
export function solanaMethods(ledger, genesis, server, onOmission) {
  const { slots } = ledger;
  const behindMs = () => server.behindSeconds * 1000;
  const isFinal = (/** @type {any} */ t) => ledger.isFinal(t, behindMs());
  const status = (/** @type {any} */ t) => ({ slot: t.slot, err: t.meta.err, confirmationStatus: isFinal(t) ? "finalized" : "confirmed" });

  /** The newest slot that this server has. @param {{minContextSlot?: number}} [config] */
  function ownSlot({ minContextSlot = 0 } = {}) {
    const slot = slots.ago(behindMs());
    if (minContextSlot > slot) throw rpcError(-32016, "Minimum context slot has not been reached", { contextSlot: slot });
    return slot;
  }

  /** @param {any} config @param {(slot: number) => unknown} valueAt */
  function inContext(config, valueAt) {
    const slot = ownSlot(config);
    return { context: { slot }, value: valueAt(slot) };
  }

  function needHistory() {
    if (!server.history) throw rpcError(-32011, "Transaction history is not available from this node");
  }

  /** Returns a function that says whether the index has a transaction at this commitment. */
  function index(commitment = "finalized") {
    checkParams(commitment !== "processed", "Method does not support commitment below `confirmed`");
    needHistory();
    const [slot, upTo] = [ownSlot(), performance.now() - server.indexLagMs];
    return (/** @type {any} */ t) => t && server.firstSlot <= t.slot && t.slot <= slot && t.landedAt <= upTo && (commitment !== "finalized" || isFinal(t));
  }

  /** Takes out of a list what the server is told to omit. @param {any[]} list */
  function withOmissions(list) {
    const { omit, omitTimes } = server;
    const shown = list.filter((t) => omit !== "all" && !omit.includes(t.signature));
    if (omitTimes === 0 || shown.length === list.length) return list;
    if (omitTimes !== null) server.omitTimes = omitTimes - 1;
    onOmission?.();
    return shown;
  }

  /** @param {string[]} addresses @param {any} config */
  function accounts(addresses, { encoding, dataSlice, minContextSlot } = {}) {
    checkParams(encoding === "base64", "encoding must be base64");
    ownSlot({ minContextSlot });
    const slot = server.behindSeconds ? ownSlot() : slots.slotForRead();
    const value = addresses.map((address) => {
      const found = ledger.accountAt(address, slot, server.behindSeconds);
      if (!found) return null;
      const data = dataSlice ? found.data.subarray(dataSlice.offset, dataSlice.offset + dataSlice.length) : found.data;
      return { ...found, data: [data.toString("base64"), "base64"], space: found.data.length, rentEpoch: 0 };
    });
    return { context: { slot }, value };
  }

  return {
    getGenesisHash: () => genesis,
    getFirstAvailableBlock: () => server.firstSlot,
    getSlot: ownSlot,
    getBlockHeight: (config) => slots.heightAt(ownSlot(config)),
    getLatestBlockhash: (config) => inContext(config, (slot) => slots.blockhashAt(slot)),
    isBlockhashValid: (blockhash, config) => inContext(config, (slot) => slots.isValid(blockhash, slot)),
    getMinimumBalanceForRentExemption: (size) => ledger.rentMinimum(size),
    getAccountInfo(address, config) {
      const { context, value } = accounts([address], config);
      return { context, value: value[0] };
    },
    getMultipleAccounts(addresses, config) {
      if (addresses.length > (server.maxAccounts ?? Infinity)) throw rpcError(TOO_LARGE, `getMultipleAccounts is limited to a ${server.maxAccounts} range`);
      checkParams(addresses.length <= 100, "Too many inputs provided; max 100");
      return accounts(addresses, { encoding: "base64", ...config });
    },
    sendTransaction(wire, { encoding, skipPreflight } = {}) {
      checkParams(encoding === "base64", "encoding must be base64");
      return ledger.send(Buffer.from(wire, "base64"), skipPreflight);
    },
    // Statuses come from the node's memory, so they are ahead of the index.
    getSignatureStatuses(signatures, { searchTransactionHistory } = {}) {
      checkParams(signatures.length <= 256, "Too many inputs provided; max 256");
      if (searchTransactionHistory) needHistory();
      return inContext({}, (slot) => signatures.map((/** @type {string} */ signature) => {
        const t = ledger.transaction(signature);
        if (!t || t.slot > slot) return null;
        const known = slot - t.slot <= STATUS_CACHE_SLOTS || (searchTransactionHistory && t.slot >= server.firstSlot);
        return known ? { ...status(t), confirmations: isFinal(t) ? null : slot - t.slot } : null;
      }));
    },
    getSignaturesForAddress(address, { commitment, before, until, limit = 1000, minContextSlot } = {}) {
      checkParams(limit > 0 && limit <= 1000, "Invalid limit; max 1000");
      ownSlot({ minContextSlot });
      const indexed = index(commitment);
      const place = (/** @type {string} */ signature) => {
        const t = ledger.transaction(signature);
        if (!indexed(t)) throw rpcError(-32020, `Transaction ${signature} not found`);
        return t.order;
      };
      const [after, below] = [until ? place(until) : -1, before ? place(before) : Infinity];
      const page = ledger.mentions(address).filter((t) => after < t.order && t.order < below && indexed(t)).slice(0, limit);
      return withOmissions(page).map((t) => ({ signature: t.signature, blockTime: t.blockTime, memo: null, ...status(t) }));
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
