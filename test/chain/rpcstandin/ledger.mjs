// LiteSVM, with what a validator adds to it: a history of transactions, an index by address, and finality.
import * as kit from "@solana/kit";
import runtime from "litesvm/dist/internal.js"; // takes transactions as bytes
import { Slots } from "./slots.mjs";

const SYSTEM = "11111111111111111111111111111111";
const TOKEN = "TokenkegQfeZyiNwAJbNbGKPFXCWuBvf9Ss623VQ5DA";
const ASSOCIATED_TOKEN = "ATokenGPvbdGVxr1b2hvZbsiqW5xWH25efTNsLJA8knL";
const LOOKUP_TABLE = "AddressLookupTab1e1111111111111111111111111";
const SYSVAR = "Sysvar1111111111111111111111111111111111111";
const CLOCK = "SysvarC1ock11111111111111111111111111111111";
const SOL_USD = "ef0d8b6fda2ceba41da15d4095d1da392a0d2f8ed0c6c7bc0f4cfac8c280b56d";
/** @type {Record<string, string>} the program that owns each */
const PRICE_ACCOUNTS = {
  "7AviUf9nL62mcxNbQGKm4nKDQnPjswo6c5MX4D57HmyE": "rec2HHDDnjLfj4kE7VyEtFA1HPGQLK33259532cRyHp",
  "7UVimffxr9ow1uXYxsr4LHAcV58mLzhmwaeKvJ1pjLiE": "rec5EKMGg6MxZYaMdyBfgwp4d5rB9T1VQH5pJv5LtFJ",
};
const DECIMALS = 6;
const TOKEN_ACCOUNT_SIZE = 165;
const TOKEN_FIELD = { owner: 32, amount: 64, delegate: 72, state: 108, delegatedAmount: 121 };
const [INITIALISED, FROZEN] = [1, 2];
const LOOKUP_HEADER_SIZE = 56;

const base58 = kit.getBase58Codec();
/** @param {string} address */
const bytesOf = (address) => Buffer.from(base58.encode(address));
const seconds = () => Math.floor(Date.now() / 1000);

/** @param {number} code @param {string} message @param {unknown} [data] */
export const rpcError = (code, message, data) => Object.assign(new Error(message), { code, data });

/** @param {string} why @param {string} [err] */
const preflightError = (why, err) => rpcError(-32002, `Transaction simulation failed: ${why}`, { err, logs: [] });

export class Ledger {
  #svm = new runtime.LiteSvm();
  /** @type {Map<string, any[]>} oldest first */
  #byAddress = new Map();
  /** @type {Map<string, any>} */
  #transactions = new Map();
  /** @type {Map<string, {slot: number, before: any}[]>} what each account was before each transaction, oldest first */
  #earlierStates = new Map();
  /** How many transactions have landed. A transaction's `order` is the value of this count when it landed. */
  #landed = 0;
  /** Transactions with a lower order are final, however young they are. */
  #finalBelow = 0;
  /** Transactions from this order on do not become final with time. */
  #heldFrom = Infinity;
  slots = new Slots();
  price = { dollars: 100, ageSeconds: 0 };
  /** Seconds that are added to a block's time. */
  clockAhead = 0;

  /** @param {number} finalityMs */
  constructor(finalityMs) {
    this.finalityMs = finalityMs;
    this.#svm.warpToSlot(BigInt(this.slots.current));
    // LiteSVM knows only one blockhash at a time, and cannot forget a dropped transaction.
    // So send() checks for expired and repeated transactions itself.
    this.#svm.setBlockhashCheck(false);
    this.#svm.setTransactionHistory(0n);
  }

  /** @param {number} size */
  rentMinimum(size) {
    return Number(this.#svm.minimumBalanceForRentExemption(BigInt(size)));
  }

  /** @param {string} address */
  account(address) {
    const found = this.#svm.getAccount(bytesOf(address));
    if (!found?.lamports()) return null;
    const data = Buffer.from(found.data());
    return { lamports: Number(found.lamports()), owner: base58.decode(found.owner()), executable: found.executable(), data };
  }

  /** An account as it was at the end of a slot. @param {string} address @param {number} slot @param {number} secondsAgo */
  accountAt(address, slot, secondsAgo) {
    const time = seconds() - Math.ceil(secondsAgo);
    const made = (/** @type {string} */ owner, /** @type {Buffer} */ data) => ({ lamports: this.rentMinimum(data.length), owner, executable: false, data });
    if (address === CLOCK) return made(SYSVAR, clockData(slot, time + this.clockAhead));
    if (address in PRICE_ACCOUNTS) return made(PRICE_ACCOUNTS[address], priceData(this.price.dollars, time - this.price.ageSeconds));
    const next = this.#earlierStates.get(address)?.find((state) => state.slot > slot);
    return next ? next.before : this.account(address);
  }

  /** Writes an account with no transaction, as if it had always been so. @param {string} address @param {string} owner @param {Buffer} data */
  plant(address, owner, data, lamports = this.rentMinimum(data.length)) {
    this.#earlierStates.delete(address);
    this.#svm.setAccount(bytesOf(address), new runtime.Account(BigInt(lamports), data, bytesOf(owner), false, 0n));
  }

  /** @param {string} wallet @param {number} lamports */
  setLamports(wallet, lamports) {
    this.plant(wallet, SYSTEM, Buffer.alloc(0), lamports);
  }

  /** @param {string} mint */
  plantMint(mint) {
    const data = Buffer.alloc(82);
    data.writeBigUInt64LE(10n ** 18n, 36);
    data.set([DECIMALS, 1], 44);
    this.plant(mint, TOKEN, data);
  }

  /** @param {string} wallet @param {string} mint @param {number} units */
  async setTokens(wallet, mint, units) {
    const data = Buffer.concat([bytesOf(mint), bytesOf(wallet)], TOKEN_ACCOUNT_SIZE);
    data.writeBigUInt64LE(BigInt(units), TOKEN_FIELD.amount);
    data[TOKEN_FIELD.state] = INITIALISED;
    this.plant(await tokenAccountOf(wallet, mint), TOKEN, data);
  }

  /** Changes a token account, and first creates it if it is missing. @param {string} wallet @param {string} mint @param {(data: Buffer) => unknown} edit */
  async #editTokenAccount(wallet, mint, edit) {
    const address = await tokenAccountOf(wallet, mint);
    if (!this.account(address)) await this.setTokens(wallet, mint, 0);
    const { data, lamports } = /** @type {any} */ (this.account(address));
    edit(data);
    this.plant(address, TOKEN, data, lamports);
  }

  /** @param {string} wallet @param {string} mint @param {boolean} frozen */
  freeze(wallet, mint, frozen) {
    return this.#editTokenAccount(wallet, mint, (data) => data.writeUInt8(frozen ? FROZEN : INITIALISED, TOKEN_FIELD.state));
  }

  /** @param {string} wallet @param {string} mint @param {string} owner */
  setTokenOwner(wallet, mint, owner) {
    return this.#editTokenAccount(wallet, mint, (data) => data.set(bytesOf(owner), TOKEN_FIELD.owner));
  }

  /** @param {string} wallet @param {string} mint @param {string} delegate @param {number} units */
  delegate(wallet, mint, delegate, units) {
    return this.#editTokenAccount(wallet, mint, (data) => {
      data.set([1, 0, 0, 0, ...bytesOf(delegate)], TOKEN_FIELD.delegate);
      data.writeBigUInt64LE(BigInt(units), TOKEN_FIELD.delegatedAmount);
    });
  }

  /** @param {string} wallet @param {string} mint */
  async tokens(wallet, mint) {
    const found = this.account(await tokenAccountOf(wallet, mint));
    return found && Number(found.data.readBigUInt64LE(TOKEN_FIELD.amount));
  }

  /** @param {string} table @param {string[]} addresses */
  plantLookupTable(table, addresses) {
    const header = Buffer.alloc(LOOKUP_HEADER_SIZE);
    header.writeUInt32LE(1);
    header.fill(0xff, 4, 12); // never deactivated
    this.plant(table, LOOKUP_TABLE, Buffer.concat([header, ...addresses.map(bytesOf)]));
  }

  /** @param {string} signature */
  transaction(signature) {
    if (base58.encode(signature).length !== 64) throw rpcError(-32602, "Invalid param: WrongSize");
    return this.#transactions.get(signature);
  }

  /** @param {any} t */
  isFinal(t, msAgo = 0) {
    const waited = Math.max(0, performance.now() - msAgo - t.landedAt);
    return t.order < this.#finalBelow || (t.order < this.#heldFrom && waited >= this.finalityMs);
  }

  holdFinality() {
    this.#heldFrom = Math.min(this.#heldFrom, this.#landed);
  }

  finalize() {
    this.#finalBelow = this.#landed;
    this.#heldFrom = Infinity;
  }

  /** The transactions that name an address, newest first. @param {string} address */
  mentions(address) {
    return (this.#byAddress.get(address) ?? []).toReversed();
  }

  /**
   * Runs a transaction and returns its signature. A transaction that would fail is refused. With skipPreflight,
   * it is recorded as failed instead, or silently ignored if it is a repeat or its blockhash has expired.
   * @param {Buffer} wire @param {boolean} skipPreflight
   */
  send(wire, skipPreflight) {
    const transaction = kit.getTransactionDecoder().decode(wire);
    const signature = kit.getSignatureFromTransaction(transaction);
    const message = kit.getCompiledTransactionMessageDecoder().decode(transaction.messageBytes);
    const [expired, repeated] = [!this.slots.isValid(message.lifetimeToken), this.#transactions.has(signature)];
    if (skipPreflight && (expired || repeated)) return signature;
    if (expired) throw preflightError("Blockhash not found", "BlockhashNotFound");
    if (repeated) throw preflightError("This transaction has already been processed", "AlreadyProcessed");
    const trial = this.#svm.simulateVersionedTransaction(wire);
    if (trial instanceof runtime.FailedTransactionMetadata && !(skipPreflight && /InstructionError/.test(trial.toString()))) {
      throw preflightError(String(trial));
    }

    const loadedAddresses = { writable: this.#load(message, "writableIndexes"), readonly: this.#load(message, "readonlyIndexes") };
    const keys = [...message.staticAccounts, ...loadedAddresses.writable, ...loadedAddresses.readonly];
    const before = keys.map((key) => this.account(key));
    const [preBalances, preTokenBalances] = balancesOf(before);
    const outcome = this.#svm.sendVersionedTransaction(wire);
    const [postBalances, postTokenBalances] = balancesOf(keys.map((key) => this.account(key)));
    const err = outcome instanceof runtime.FailedTransactionMetadata ? { InstructionError: [0, "GenericError"] } : null;
    const fee = 5000 * message.header.numSignerAccounts;
    const landed = {
      signature, keys, order: this.#landed++, landedAt: performance.now(), slot: this.slots.slotForWrite(), blockTime: seconds() + this.clockAhead, version: message.version,
      transaction: [wire.toString("base64"), "base64"],
      meta: { err, fee, preBalances, postBalances, preTokenBalances, postTokenBalances, loadedAddresses },
    };
    this.#transactions.set(signature, landed);
    for (const [i, key] of keys.entries()) {
      append(this.#byAddress, key, landed);
      append(this.#earlierStates, key, { slot: landed.slot, before: before[i] });
    }
    return signature;
  }

  /** Forgets a transaction, and takes back the SOL and tokens that it moved. @param {string} signature */
  drop(signature) {
    const t = this.transaction(signature);
    if (!t || this.isFinal(t)) throw new Error("Only a transaction that has landed and is not final can be dropped");
    const { preBalances, postBalances, preTokenBalances, postTokenBalances } = t.meta;
    for (const [i, key] of t.keys.entries()) {
      this.#byAddress.set(key, this.#byAddress.get(key)?.filter((other) => other !== t) ?? []);
      const units = (/** @type {any[]} */ balances) => BigInt(balances.find((b) => b.accountIndex === i)?.uiTokenAmount.amount ?? 0);
      const [gainedLamports, gainedUnits] = [postBalances[i] - preBalances[i], units(postTokenBalances) - units(preTokenBalances)];
      if (!gainedLamports && !gainedUnits) continue;
      const { owner, data, lamports } = this.account(key) ?? { owner: SYSTEM, data: Buffer.alloc(0), lamports: 0 };
      if (gainedUnits) data.writeBigUInt64LE(data.readBigUInt64LE(TOKEN_FIELD.amount) - gainedUnits, TOKEN_FIELD.amount);
      this.plant(key, owner, data, lamports - gainedLamports);
    }
    this.#transactions.delete(signature);
    this.slots.slotForWrite();
  }

  /** The addresses that a message loads from lookup tables. @param {any} message @param {string} kind @returns {string[]} */
  #load(message, kind) {
    return (message.addressTableLookups ?? []).flatMap((/** @type {any} */ lookup) => {
      const table = this.account(lookup.lookupTableAddress)?.data.subarray(LOOKUP_HEADER_SIZE) ?? Buffer.alloc(0);
      return lookup[kind].map((/** @type {number} */ i) => base58.decode(table.subarray(32 * i, 32 * i + 32)));
    });
  }
}

/** @template T @param {Map<string, T[]>} lists @param {string} key @param {T} item */
function append(lists, key, item) {
  if (!lists.has(key)) lists.set(key, []);
  lists.get(key)?.push(item);
}

/** The SOL and the token balances of some accounts, as getTransaction shows them. @param {any[]} accounts */
function balancesOf(accounts) {
  const tokens = accounts.flatMap((found, accountIndex) => {
    if (found?.owner !== TOKEN || found.data.length !== TOKEN_ACCOUNT_SIZE) return [];
    const [mint, owner] = [0, 32].map((at) => base58.decode(found.data.subarray(at, at + 32)));
    const uiTokenAmount = { amount: String(found.data.readBigUInt64LE(TOKEN_FIELD.amount)), decimals: DECIMALS };
    return [{ accountIndex, mint, owner, programId: TOKEN, uiTokenAmount }];
  });
  return [accounts.map((found) => found?.lamports ?? 0), tokens];
}

/** The content of the Clock sysvar. @param {number} slot @param {number} time in Unix seconds */
function clockData(slot, time) {
  const data = Buffer.alloc(40);
  data.writeBigUInt64LE(BigInt(slot), 0);
  data.writeBigInt64LE(BigInt(time), 32);
  return data;
}

/** The content of Pyth's account for SOL/USD. @param {number} dollars @param {number} publishedAt in Unix seconds */
function priceData(dollars, publishedAt) {
  const data = Buffer.alloc(134);
  data[40] = 1; // fully verified
  data.write(SOL_USD, 41, "hex");
  data.writeBigInt64LE(BigInt(Math.round(dollars * 1e8)), 73);
  data.writeInt32LE(-8, 89);
  data.writeBigInt64LE(BigInt(publishedAt), 93);
  return data;
}

/** @param {string} wallet @param {string} mint */
async function tokenAccountOf(wallet, mint) {
  const seeds = [wallet, TOKEN, mint].map(bytesOf);
  const [address] = await kit.getProgramDerivedAddress({ programAddress: kit.address(ASSOCIATED_TOKEN), seeds });
  return address;
}
