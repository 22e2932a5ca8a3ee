/**
 * Formats dollars as $5, $2.50 or $0.0025. No significant digit is rounded away.
 * @param {number} amount
 */
export function dollars(amount) {
  const minimumFractionDigits = Number.isInteger(amount) ? 0 : 2;
  return amount.toLocaleString("en-US", { style: "currency", currency: "USD", minimumFractionDigits, maximumFractionDigits: 6 });
}

/**
 * @param {number} amount
 * @param {string} symbol
 */
export const tokens = (amount, symbol) => `${amount.toLocaleString("en-US", { maximumFractionDigits: 9 })} ${symbol}`;

/**
 * Parses dollars and cents that a user typed, with a decimal point or a decimal comma. "1,000" could mean one or a
 * thousand, so it gives null, like any other text that cannot be parsed.
 * @param {string} typed
 * @returns {string | null} a decimal above zero, for the API
 */
export function readDollars(typed) {
  const [, whole, cents] = /^\$?\s*(\d*)(?:[.,](\d{0,2}))?$/.exec(typed.normalize("NFKC").trim()) ?? [];
  const decimal = `${whole || 0}.${cents || 0}`;
  return Number(decimal) > 0 ? decimal : null;
}
