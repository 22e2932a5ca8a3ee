// A wallet made of @solana/pay, which shares no code with the product. It prints a loopback URL.
// A POST to /NAME runs the action of that name. In the body, `rpc` is the chain's URL and `account` is the signer's address.
import { once } from "node:events";
import { createServer } from "node:http";
import { json } from "node:stream/consumers";
import * as kit from "@solana/kit";
import { createTransfer, fetchTransaction, findReference, parseURL } from "@solana/pay";

const SQUADS = kit.address("SQDS4ep65T869zMMBKyuUq6aD6EgTu8psMjkvj52pCf");

/** @type {Map<string, any>} */
const signers = new Map();

/** @param {any} request @param {any} transaction */
async function signAndSend({ url, account, sponsor, failing = false }, transaction) {
  const keyPairs = [account, sponsor].filter(Boolean).map((address) => signers.get(address).keyPair);
  const signed = await kit.signTransaction(keyPairs, transaction);
  const params = [kit.getBase64EncodedWireTransaction(signed), { encoding: "base64", skipPreflight: failing }];
  // This uses fetch, because kit's error leaves out why the chain refused.
  const answer = await fetch(url, { method: "POST", body: JSON.stringify({ jsonrpc: "2.0", id: 1, method: "sendTransaction", params }) });
  const { result, error } = /** @type {any} */ (await answer.json());
  if (error) throw new Error(error.message);
  return result;
}

/** @type {Record<string, (request: any) => Promise<object>>} */
const actions = {
  async newAccount() {
    const signer = await kit.generateKeyPairSigner();
    signers.set(signer.address, signer);
    return { account: signer.address };
  },

  // An address that has no private key, like a multisig's vault.
  async newVault() {
    const [account] = await kit.getProgramDerivedAddress({ programAddress: SQUADS, seeds: [crypto.getRandomValues(new Uint8Array(32))] });
    return { account };
  },

  // Follows a transaction request. The link must be https, so the request goes to `service` instead of the link's host.
  // The library gives the transaction a new blockhash.
  async scan({ rpc, account, payUrl, service }) {
    const link = service + /** @type {any} */ (parseURL(payUrl)).link.pathname;
    const described = await fetch(link);
    if (!described.ok) throw new Error(`request failed: ${described.status}`);
    const { label, icon } = await described.json();
    const transaction = await fetchTransaction(rpc, account, link);
    const message = kit.decompileTransactionMessage(kit.getCompiledTransactionMessageDecoder().decode(transaction.messageBytes));
    const reference = message.instructions.at(-1)?.accounts?.at(-1);
    if (reference?.role !== kit.AccountRole.READONLY) throw new Error("the transfer does not end with a read-only reference");
    return { label, icon, reference: reference.address, transaction: kit.getBase64EncodedWireTransaction(transaction) };
  },

  async approve(request) {
    return { signature: await signAndSend(request, kit.getTransactionDecoder().decode(Buffer.from(request.transaction, "base64"))) };
  },

  // Like approve, but makes `sponsor` the fee payer first, as a wallet does that pays the fees for its users.
  async approveSponsored(request) {
    const { messageBytes } = kit.getTransactionDecoder().decode(Buffer.from(request.transaction, "base64"));
    const message = kit.decompileTransactionMessage(kit.getCompiledTransactionMessageDecoder().decode(messageBytes));
    return { signature: await signAndSend(request, kit.compileTransaction(kit.setTransactionMessageFeePayer(request.sponsor, message))) };
  },

  async findReference({ rpc, reference }) {
    return { signature: (await findReference(rpc, reference)).signature };
  },

  // Builds and sends a transfer without asking the service. `recipient`, `amount` (in whole tokens), `reference`
  // and `splToken` are as in a Solana Pay transfer request. These fields are optional:
  //   failing  the transaction lands, but fails
  //   table    the transaction has version 0, and loads addresses from these lookup tables
  //   vault    the tokens come from this address, and `account` signs as its delegate
  async transfer(request) {
    const { rpc, account, failing, table, vault } = request;
    const signer = signers.get(account);
    const made = await createTransfer(rpc, vault ? kit.createNoopSigner(vault) : signer, { ...request, memo: crypto.randomUUID() });
    const delegated = (/** @type {any} */ meta) => (meta.address === vault ? { address: account, role: meta.role } : meta);
    const instructions = made.map((instruction) => ({ ...instruction, accounts: instruction.accounts?.map(delegated) }));
    if (failing) instructions.push({ programAddress: kit.address("11111111111111111111111111111111"), data: Uint8Array.of(255) });
    const lifetime = (await rpc.getLatestBlockhash().send()).value;
    const message = kit.pipe(
      kit.createTransactionMessage({ version: table ? 0 : "legacy" }),
      (m) => kit.setTransactionMessageFeePayerSigner(signer, m),
      (m) => kit.setTransactionMessageLifetimeUsingBlockhash(lifetime, m),
      (m) => kit.appendTransactionMessageInstructions(instructions, m),
      (m) => (table ? kit.compressTransactionMessageUsingAddressLookupTables(/** @type {any} */ (m), table) : m),
    );
    return { signature: await signAndSend(request, kit.compileTransaction(message)) };
  },
};

const server = createServer(async (request, response) => {
  try {
    const body = /** @type {any} */ (await json(request));
    response.end(JSON.stringify(await actions[String(request.url).slice(1)]({ ...body, url: body.rpc, rpc: kit.createSolanaRpc(body.rpc) })));
  } catch (error) {
    const status = String(error).endsWith("request failed: 503") ? 503 : 500;
    response.writeHead(status).end(JSON.stringify({ error: String(error), context: String(/** @type {any} */ (error).context?.__serverMessage) }));
  }
});
await once(server.listen(0, "127.0.0.1"), "listening");
console.log(`http://127.0.0.1:${/** @type {import("node:net").AddressInfo} */ (server.address()).port}`);
