/**
 * Writes $5, $2.50 or $0.0025: no digit that counts is rounded away.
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
 * Reads dollars and cents as they are typed, with a point or a comma. "1,000" could mean one or a
 * thousand, so it is refused like anything else unreadable.
 * @param {string} typed
 * @returns {string | null} a decimal above zero, for the API
 */
export function readDollars(typed) {
  const [, whole, cents] = /^\$?\s*(\d*)(?:[.,](\d{0,2}))?$/.exec(typed.normalize("NFKC").trim()) ?? [];
  const decimal = `${whole || 0}.${cents || 0}`;
  return Number(decimal) > 0 ? decimal : null;
}
