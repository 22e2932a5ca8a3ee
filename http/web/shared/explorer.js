/**
 * The URL at which anybody can see a transaction.
 * @param {string} signature
 * @param {string | null | undefined} network "devnet", or anything else for mainnet
 */
export const explorerLink = (signature, network) =>
  `https://explorer.solana.com/tx/${encodeURIComponent(signature)}${network === "devnet" ? "?cluster=devnet" : ""}`;
