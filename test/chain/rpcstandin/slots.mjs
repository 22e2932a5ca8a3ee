// The chain's clock: slots that pass with time, and the blockhashes that expire with them.
import { randomBytes } from "node:crypto";
import { getBase58Decoder } from "@solana/kit";

const SLOT_MS = 213;
const BLOCKHASH_LIFE = 150; // blocks, so 32 seconds
const FIRST_SLOT = 400_000_000;
const SKIPPED_SLOTS = 20_000_000; // keeps block heights and slots apart, so that code which confuses them fails

export class Slots {
  #start = performance.now();
  #first = FIRST_SLOT;
  #lastWritten = 0;
  #lastRead = 0;
  /** @type {Map<string, number>} the last valid height of each blockhash */
  #blockhashes = new Map();
  /** @type {Map<number, string>} the blockhash for each last valid height */
  #byLastValidHeight = new Map();

  get current() {
    return Math.max(this.#first + Math.floor((performance.now() - this.#start) / SLOT_MS), this.#lastWritten);
  }

  /** The slot that was current some time ago. @param {number} ms */
  ago(ms) {
    return this.current - Math.ceil(ms / SLOT_MS);
  }

  /** @param {number} slot */
  heightAt(slot) {
    return slot - SKIPPED_SLOTS;
  }

  /** The slot to report with a read of accounts. Later transactions land in later slots, so what was read stays true. */
  slotForRead() {
    return (this.#lastRead = this.current);
  }

  /** The slot in which a transaction lands now. */
  slotForWrite() {
    return (this.#lastWritten = Math.max(this.current, this.#lastRead + 1));
  }

  /** @param {number} slot */
  blockhashAt(slot) {
    const lastValidBlockHeight = this.heightAt(slot) + BLOCKHASH_LIFE;
    const blockhash = this.#byLastValidHeight.get(lastValidBlockHeight) ?? getBase58Decoder().decode(randomBytes(32));
    this.#byLastValidHeight.set(lastValidBlockHeight, blockhash);
    this.#blockhashes.set(blockhash, lastValidBlockHeight);
    return { blockhash, lastValidBlockHeight };
  }

  /** @param {string} blockhash */
  isValid(blockhash, slot = this.current) {
    const blocksLeft = (this.#blockhashes.get(blockhash) ?? 0) - this.heightAt(slot);
    return blocksLeft >= 0 && blocksLeft <= BLOCKHASH_LIFE;
  }

  expireBlockhashes() {
    this.#first = this.current + BLOCKHASH_LIFE + 1;
    this.#start = performance.now();
  }
}
