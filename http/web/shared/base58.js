const alphabet = "123456789ABCDEFGHJKLMNPQRSTUVWXYZabcdefghijkmnopqrstuvwxyz";

/** @param {Uint8Array} bytes */
export function base58(bytes) {
  let text = "";
  for (let n = bytes.reduce((sum, byte) => sum * 256n + BigInt(byte), 0n); n > 0n; n /= 58n) {
    text = alphabet[Number(n % 58n)] + text;
  }
  for (let i = 0; bytes[i] === 0; i++) text = alphabet[0] + text;
  return text;
}
