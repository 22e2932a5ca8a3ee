// A chain that runs real transactions, and wallets that sign for it.
import assert from "node:assert/strict";
import { generateKeyPairSync, sign } from "node:crypto";
import bs58 from "bs58";
import { startRPCStandIn } from "../../chain/rpcstandin/server.mjs";
import { eventually } from "./service.mjs";

export const USDC = "EPjFWdd5AufqSSqeM2qN1xzybapC8G4wEGGkZwyTDt1v";

const COMPUTE_BUDGET = "ComputeBudget111111111111111111111111111111";

/** Puts a priority fee into a legacy transaction that has one signer, and under 127 accounts and instructions. */
function withPriorityFee(wire, microLamports) {
  const [readOnlyCount, keyCount] = [67, 68]; // offsets, after the signature and two more counts
  const keysEnd = keyCount + 1 + 32 * wire[keyCount];
  const setPrice = Buffer.from([wire[keyCount], 0, 9, 3, ...Buffer.from(BigUint64Array.of(BigInt(microLamports)).buffer)]);
  const blockhash = wire.subarray(keysEnd, keysEnd + 32);
  const changed = Buffer.concat([wire.subarray(0, keysEnd), bs58.decode(COMPUTE_BUDGET), blockhash, Buffer.of(wire[keysEnd + 32] + 1), setPrice, wire.subarray(keysEnd + 33)]);
  changed[readOnlyCount]++;
  changed[keyCount]++;
  return changed;
}

/** @param options of the front */
export async function startChain({ network = "mainnet", ...options } = {}) {
  const front = await startRPCStandIn({ network, ...options });
  async function rpc(method, ...params) {
    const response = await fetch(`${front.url}/wallet`, { method: "POST", body: JSON.stringify({ jsonrpc: "2.0", id: 1, method, params }) });
    const { result, error } = await response.json();
    assert.ifError(error?.message);
    return result;
  }

  /** @param priorityFees whether it adds another priority fee each time that a page has it sign, as Phantom does */
  async function wallet({ sol = 10, usdc = 100, priorityFees = false } = {}) {
    let signings = 0;
    const { publicKey, privateKey } = generateKeyPairSync("ed25519");
    const address = bs58.encode(publicKey.export({ type: "spki", format: "der" }).subarray(-32));
    await rpc("test_fund", address, sol * 1e9, usdc * 1e6);
    const self = {
      address,
      /** The signatures of what it has sent, as the chain spells them. */
      sent: [],
      /** Stands for the owner, who may take a while or say no. */
      approve: async () => true,
      balances: () => rpc("test_balances", address),
      /** Takes a transaction with one signer, and returns the signature's bytes. */
      async signAndSend(wire, { skipPreflight = false } = {}) {
        const signature = sign(null, wire.subarray(65), privateKey);
        wire.set(signature, 1);
        self.sent.push(await rpc("sendTransaction", wire.toString("base64"), { encoding: "base64", skipPreflight }));
        return signature;
      },
      /**
       * Keeps the next transaction on its way to the chain, until the function that is returned lands it.
       * @param answers true with its signature, false never, or else by throwing this
       */
      holdBack({ answers = true } = {}) {
        const { signAndSend } = self;
        let held;
        self.signAndSend = async (wire) => {
          [held, self.signAndSend] = [wire, signAndSend];
          if (answers instanceof Error) throw answers;
          return answers ? sign(null, wire.subarray(65), privateKey) : new Promise(() => {});
        };
        return async () => signAndSend(await eventually("the wallet to sign", () => held));
      },
      /**
       * Puts the wallet in the top frame only, as Phantom does, of a page or of all of a profile's.
       * A late one waits until `registerWallet()` is called there. The page's `walletCalls` lists what it was asked.
       * @param answer "standard", "bare" for the signature alone in base58, or "nothing"
       */
      async install(page, { late = false, answer = "standard" } = {}) {
        await page.exposeFunction("askWallet", async (bytes) => {
          if (!(await self.approve())) return null;
          const signature = await self.signAndSend(priorityFees ? withPriorityFee(Buffer.from(bytes), 1000 * ++signings) : Buffer.from(bytes));
          return answer === "bare" ? bs58.encode(signature) : [...signature];
        });
        await page.exposeFunction("askWalletToSign", async (bytes) => ((await self.approve()) ? [...sign(null, Buffer.from(bytes), privateKey)] : null));
        await page.addInitScript(standardWallet, { address, late, answer, network });
      },
    };
    return self;
  }
  return { ...front, rpc, wallet };
}

/** Runs in the browser. */
function standardWallet({ address, late, answer, network }) {
  if (window !== top) return;
  const account = { address, chains: [`solana:${network}`] };
  window.walletCalls = [];
  const wallet = {
    name: "Test Wallet",
    icon: `data:image/svg+xml;base64,${btoa('<svg xmlns="http://www.w3.org/2000/svg" viewBox="0 0 8 8"><path fill="#fff" d="M0 0h8v8H0z"/><circle cx="4" cy="4" r="2"/></svg>')}`,
    features: {
      "standard:connect": {
        async connect() {
          walletCalls.push("connect");
          return { accounts: [account] };
        },
      },
      "solana:signMessage": {
        async signMessage(input) {
          if (input.account !== account) throw new Error("Unknown account.");
          const signature = await window.askWalletToSign([...input.message]);
          if (!signature) throw Object.assign(new Error("User rejected the request."), { code: 4001 });
          return [{ signedMessage: input.message, signature: Uint8Array.from(signature) }];
        },
      },
      "solana:signAndSendTransaction": {
        async signAndSendTransaction(input) {
          walletCalls.push("sign");
          if (input.account !== account || input.chain !== account.chains[0]) throw new Error("Unknown account or chain.");
          if (!(input.transaction instanceof Uint8Array)) throw new Error("The transaction is no Uint8Array.");
          const signature = await window.askWallet([...input.transaction]);
          if (!signature) throw Object.assign(new Error("User rejected the request."), { code: 4001 });
          if (answer === "nothing") return;
          return answer === "bare" ? signature : [{ signature: Uint8Array.from(signature) }];
        },
      },
    },
  };
  window.registerWallet = () => {
    const offer = ({ register }) => register(wallet, { name: "Other Chain Wallet", features: {} });
    addEventListener("wallet-standard:app-ready", (event) => offer(event.detail));
    dispatchEvent(new CustomEvent("wallet-standard:register-wallet", { detail: offer }));
  };
  if (!late) window.registerWallet();
}
