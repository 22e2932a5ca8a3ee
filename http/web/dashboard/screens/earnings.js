import { button } from "../../shared/components.js";
import { fill, h } from "../../shared/dom.js";
import { tokens } from "../../shared/money.js";
import { card, empty, figures, mono, row, rows } from "../parts/blocks.js";
import { segments } from "../parts/form.js";
import { count, masked, usd, when } from "../parts/format.js";
import { region } from "../parts/region.js";
import { api } from "../session.js";
import { chart } from "./chart.js";
import { periods } from "./series.js";

/** @import { Day } from "./series.js" */
/** @typedef {{amountUsdc: number, amountRaw: number, tokenSymbol: string, sender: string, timestamp: string, message: string | null}} Tip */
/** @typedef {{name: string, total_amount: number, tip_count: number}} Supporter */
/**
 * @typedef {object} Analytics
 * @property {{uniqueSupporters: number, totalTips: number, totalVolume: number, avgTipSize: number}} summary
 * @property {Day[]} timeSeries
 * @property {Supporter[]} topSupporters
 */

const ranges = { 7: "7 days", 30: "30 days", 90: "90 days", 365: "1 year" };
const firstRange = 30;
const tipsAtFirst = 6;

/** @type {(days: number) => Promise<Analytics>} */
const analytics = async (days) => (await api("GET", `/creators/analytics?days=${days}`)).data;

/** @param {Day[]} firstSeries */
function overTime(firstSeries) {
  let days = firstRange;
  const plot = region(async () => (days === firstRange ? firstSeries : (await analytics(days)).timeSeries), (series) =>
    series.length ? chart(periods(series, days)) : empty("chart", "No tips in this period", "Try a longer one."));
  const range = segments("Period", ranges, String(days), (chosen) => {
    days = Number(chosen);
    plot.reload();
  });
  return card({ title: "Over time", aside: range }, plot.element);
}

/** @param {Tip} tip */
const tipRow = (tip) => row({
  title: [mono(masked(tip.sender))],
  quote: tip.message,
  notes: [when(tip.timestamp), tokens(tip.amountRaw, tip.tokenSymbol)],
  end: h("strong", { class: "amount" }, usd(tip.amountUsdc)),
});

/** @param {Tip[]} tips */
function recentTips(tips) {
  const list = h("div", { class: "region", tabindex: -1 }, rows(tips.slice(0, tipsAtFirst).map(tipRow)),
    tips.length > tipsAtFirst && button(`Show ${tips.length - tipsAtFirst} more`, showAll, "button compact"));
  function showAll() {
    fill(list, rows(tips.map(tipRow)));
    list.focus({ preventScroll: true });
  }
  return card({ title: "Recent tips" }, list);
}

/** @param {Supporter[]} supporters */
const topSupporters = (supporters) => card({ title: "Top supporters" }, rows(supporters.map((supporter, i) => row({
  start: h("span", { class: "disc" }, String(i + 1)),
  title: [mono(supporter.name)],
  notes: [count(supporter.tip_count, "tip")],
  end: h("strong", { class: "amount" }, usd(supporter.total_amount)),
}))));

export const earnings = () => [
  region(() => Promise.all([analytics(firstRange), api("GET", "/creators/tips")]), ([{ summary, timeSeries, topSupporters: top }, { events }]) => [
    figures({
      "Total earned": usd(summary.totalVolume),
      Tips: summary.totalTips.toLocaleString("en-US"),
      Supporters: summary.uniqueSupporters.toLocaleString("en-US"),
      "Average tip": usd(summary.avgTipSize),
    }),
    ...(summary.totalTips
      ? [overTime(timeSeries), h("div", { class: "columns" }, recentTips(events), topSupporters(top))]
      : [h("div", { class: "card" }, empty("heart", "No tips yet", "Your chart, recent tips and top supporters appear with the first one.",
        h("a", { class: "button primary", href: "#/setup" }, "Get your tip button")))]),
  ]).element,
];
