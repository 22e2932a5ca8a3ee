// The API lists only the days that had tips. This file turns them into all the periods of a range, including empty
// ones.

/** @typedef {{date: string, volume_usdc: number, tip_count: number}} Day */
/** @typedef {{label: string, amount: number, tips: number}} Period */

const dayLength = 86_400_000;

/** @param {number[]} amounts added as whole millionths, which avoids rounding errors */
export const sum = (amounts) => amounts.reduce((total, amount) => total + Math.round(amount * 1e6), 0) / 1e6;

/**
 * Groups the days into periods, in UTC like the service. A long range is grouped by month, because a bar for each
 * day would be too thin to see.
 * @param {Day[]} series ascending
 * @param {number} days
 * @returns {Period[]}
 */
export function periods(series, days) {
  const naming = new Intl.DateTimeFormat("en-US", { timeZone: "UTC", month: "short", ...(days > 90 ? { year: "numeric" } : { day: "numeric" }) });
  // This device's clock may be wrong, and must not push a day with tips off either end.
  const [first, last] = [series.at(0), series.at(-1)].map((day) => day && Date.parse(day.date));
  const end = Math.min(Math.max(Date.now(), last ?? 0), (first ?? Infinity) + (days - 1) * dayLength);
  const labels = new Set(Array.from({ length: days }, (_, i) => naming.format(end - (days - 1 - i) * dayLength)));
  const named = series.map((day) => ({ ...day, label: naming.format(Date.parse(day.date)) }));
  return [...labels].map((label) => {
    const within = named.filter((day) => day.label === label);
    return { label, amount: sum(within.map((day) => day.volume_usdc)), tips: sum(within.map((day) => day.tip_count)) };
  });
}
