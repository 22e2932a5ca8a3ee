/** @typedef {string | null | undefined} Network "devnet", or anything else for mainnet */

/** @type {(kind: string, id: string, network: Network) => string} */
const link = (kind, id, network) => `https://explorer.solana.com/${kind}/${encodeURIComponent(id)}${network === "devnet" ? "?cluster=devnet" : ""}`;

/**
 * The URL at which anybody can see a transaction.
 * @param {string} signature
 * @param {Network} network
 */
export const explorerLink = (signature, network) => link("tx", signature, network);

/**
 * The URL at which anybody can see a wallet's balances and transactions.
 * @param {string} wallet
 * @param {Network} network
 */
export const walletExplorerLink = (wallet, network) => link("address", wallet, network);
