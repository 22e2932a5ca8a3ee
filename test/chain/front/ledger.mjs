// LiteSVM, with what a validator adds to it: a history of transactions and an index by address.
import * as kit from "@solana/kit";
import runtime from "litesvm/dist/internal.js"; // takes transactions as bytes

const SYSTEM = "11111111111111111111111111111111";
const TOKEN = "TokenkegQfeZyiNwAJbNbGKPFXCWuBvf9Ss623VQ5DA";
const ASSOCIATED_TOKEN = "ATokenGPvbdGVxr1b2hvZbsiqW5xWH25efTNsLJA8knL";
const LOOKUP_TABLE = "AddressLookupTab1e1111111111111111111111111";
const SOL_USD = "ef0d8b6fda2ceba41da15d4095d1da392a0d2f8ed0c6c7bc0f4cfac8c280b56d";
const PRICE_ACCOUNTS = {
  "7AviUf9nL62mcxNbQGKm4nKDQnPjswo6c5MX4D57HmyE": "rec2HHDDnjLfj4kE7VyEtFA1HPGQLK33259532cRyHp",
  "7UVimffxr9ow1uXYxsr4LHAcV58mLzhmwaeKvJ1pjLiE": "rec5EKMGg6MxZYaMdyBfgwp4d5rB9T1VQH5pJv5LtFJ",
};
const DECIMALS = 6;
const TOKEN_ACCOUNT_SIZE = 165;
const LOOKUP_HEADER_SIZE = 56;

const base58 = kit.getBase58Codec();
/** @param {string} address */
const bytesOf = (address) => Buffer.from(base58.encode(address));
const seconds = () => Math.floor(Date.now() / 1000);

export class Ledger {
  #svm = new runtime.LiteSvm();
  /** @type {Map<string, any[]>} oldest first */
  #byAddress = new Map();
  /** @type {Map<string, any>} */
  transactions = new Map();
  slot = 1000;
  /** The last final slot. */
  finalSlot = Infinity;

  constructor() {
    this.#svm.warpToSlot(BigInt(this.slot));
  }

  get blockhash() {
    return this.#svm.latestBlockhash();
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

  /** @param {string} address @param {string} owner @param {Buffer} data */
  #plant(address, owner, data, lamports = this.rentMinimum(data.length)) {
    this.#svm.setAccount(bytesOf(address), new runtime.Account(BigInt(lamports), data, bytesOf(owner), false, 0n));
  }

  /** @param {string} wallet @param {number} lamports */
  setLamports(wallet, lamports) {
    this.#plant(wallet, SYSTEM, Buffer.alloc(0), lamports);
  }

  /** @param {string} mint */
  plantMint(mint) {
    const data = Buffer.alloc(82);
    data.writeBigUInt64LE(10n ** 18n, 36);
    data.set([DECIMALS, 1], 44);
    this.#plant(mint, TOKEN, data);
  }

  /** @param {string} wallet @param {string} mint @param {number} units */
  async setTokens(wallet, mint, units) {
    const data = Buffer.concat([bytesOf(mint), bytesOf(wallet)], TOKEN_ACCOUNT_SIZE);
    data.writeBigUInt64LE(BigInt(units), 64);
    data[108] = 1; // initialised
    this.#plant(await tokenAccountOf(wallet, mint), TOKEN, data);
  }

  /** @param {string} wallet @param {string} mint */
  async tokens(wallet, mint) {
    const found = this.account(await tokenAccountOf(wallet, mint));
    return found && Number(found.data.readBigUInt64LE(64));
  }

  /** @param {number} dollars @param {number} ageSeconds */
  plantPrice(dollars, ageSeconds) {
    const data = Buffer.alloc(134);
    data[40] = 1; // fully verified
    data.write(SOL_USD, 41, "hex");
    data.writeBigInt64LE(BigInt(Math.round(dollars * 1e8)), 73);
    data.writeInt32LE(-8, 89);
    data.writeBigInt64LE(BigInt(seconds() - ageSeconds), 93);
    for (const [address, owner] of Object.entries(PRICE_ACCOUNTS)) this.#plant(address, owner, data);
  }

  /** @param {string} table @param {string[]} addresses */
  plantLookupTable(table, addresses) {
    const header = Buffer.alloc(LOOKUP_HEADER_SIZE);
    header.writeUInt32LE(1);
    header.fill(0xff, 4, 12); // never deactivated
    this.#plant(table, LOOKUP_TABLE, Buffer.concat([header, ...addresses.map(bytesOf)]));
  }

  /** The transactions that name an address, newest first. @param {string} address */
  mentions(address) {
    return (this.#byAddress.get(address) ?? []).toReversed();
  }

  /**
   * Runs a transaction and returns its signature. One that fails is refused, or with skipPreflight
   * recorded as failed.
   * @param {Buffer} wire @param {boolean} skipPreflight
   */
  send(wire, skipPreflight) {
    const transaction = kit.getTransactionDecoder().decode(wire);
    const signature = kit.getSignatureFromTransaction(transaction);
    if (this.transactions.has(signature)) return signature;
    const trial = this.#svm.simulateVersionedTransaction(wire);
    if (trial instanceof runtime.FailedTransactionMetadata && !(skipPreflight && /InstructionError/.test(trial.toString()))) {
      throw Object.assign(new Error(`Transaction simulation failed: ${trial}`), { code: -32002 });
    }

    const message = kit.getCompiledTransactionMessageDecoder().decode(transaction.messageBytes);
    const loadedAddresses = { writable: this.#load(message, "writableIndexes"), readonly: this.#load(message, "readonlyIndexes") };
    const keys = [...message.staticAccounts, ...loadedAddresses.writable, ...loadedAddresses.readonly];
    const [preBalances, preTokenBalances] = this.#balances(keys);
    const outcome = this.#svm.sendVersionedTransaction(wire);
    const [postBalances, postTokenBalances] = this.#balances(keys);
    const err = outcome instanceof runtime.FailedTransactionMetadata ? { InstructionError: [0, "GenericError"] } : null;
    const fee = 5000 * message.header.numSignerAccounts;
    const landed = {
      signature, slot: ++this.slot, blockTime: seconds(), version: message.version,
      transaction: [wire.toString("base64"), "base64"],
      meta: { err, fee, preBalances, postBalances, preTokenBalances, postTokenBalances, loadedAddresses },
    };
    this.transactions.set(signature, landed);
    for (const key of keys) {
      if (!this.#byAddress.has(key)) this.#byAddress.set(key, []);
      this.#byAddress.get(key)?.push(landed);
    }
    return signature;
  }

  /** @param {any} message @param {string} kind @returns {string[]} */
  #load(message, kind) {
    return (message.addressTableLookups ?? []).flatMap((/** @type {any} */ lookup) => {
      const table = this.account(lookup.lookupTableAddress)?.data.subarray(LOOKUP_HEADER_SIZE) ?? Buffer.alloc(0);
      return lookup[kind].map((/** @type {number} */ i) => base58.decode(table.subarray(32 * i, 32 * i + 32)));
    });
  }

  /** @param {string[]} keys */
  #balances(keys) {
    const accounts = keys.map((key) => this.account(key));
    const tokens = accounts.flatMap((found, accountIndex) => {
      if (found?.owner !== TOKEN || found.data.length !== TOKEN_ACCOUNT_SIZE) return [];
      const [mint, owner] = [0, 32].map((at) => base58.decode(found.data.subarray(at, at + 32)));
      const uiTokenAmount = { amount: String(found.data.readBigUInt64LE(64)), decimals: DECIMALS };
      return [{ accountIndex, mint, owner, programId: TOKEN, uiTokenAmount }];
    });
    return [accounts.map((found) => found?.lamports ?? 0), tokens];
  }
}

/** @param {string} wallet @param {string} mint */
async function tokenAccountOf(wallet, mint) {
  const seeds = [wallet, TOKEN, mint].map(bytesOf);
  const [address] = await kit.getProgramDerivedAddress({ programAddress: kit.address(ASSOCIATED_TOKEN), seeds });
  return address;
}
