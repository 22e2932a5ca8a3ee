import { h } from "../../shared/dom.js";
import { card, empty, figures, mono, row, rows } from "../parts/blocks.js";
import { segments } from "../parts/form.js";
import { count, usd } from "../parts/format.js";
import { followTips } from "../parts/live.js";
import { region } from "../parts/region.js";
import { api } from "../session.js";
import { chart } from "./chart.js";
import { periods } from "./series.js";
import { listReceipts, listTips, otherTransfers, recentTips } from "./transfers.js";

/** @import { Day } from "./series.js" */
/** @typedef {{name: string, total_amount: number, tip_count: number}} Supporter */
/**
 * @typedef {object} Analytics
 * @property {{uniqueSupporters: number, totalTips: number, totalVolume: number, avgTipSize: number}} summary
 * @property {Day[]} timeSeries
 * @property {Supporter[]} topSupporters
 */

const ranges = { 7: "7 days", 30: "30 days", 90: "90 days", 365: "1 year" };
const firstRange = 30;

/** @type {(days: number) => Promise<Analytics>} */
const analytics = async (days) => (await api("GET", `/creators/analytics?days=${days}`)).data;

/** Returns a function that draws the chart's card. The chosen period is kept between calls. */
function overTime() {
  let days = firstRange;
  /** @type {Day[]} */
  let firstSeries = [];
  /** @type {ReturnType<typeof region>} */
  const plot = region(async () => (days === firstRange ? firstSeries : (await analytics(days)).timeSeries), (series) => {
    if (!series.length) return empty("chart", "No tips in this period", "Try a longer one.");
    return chart(periods(series, days), Boolean(plot.element.querySelector("details")?.open));
  });
  const range = segments("Period", ranges, String(days), (chosen) => {
    days = Number(chosen);
    plot.reload();
  });
  const element = card({ title: "Over time", aside: range }, plot.element);
  return (/** @type {Day[]} */ series) => {
    firstSeries = series;
    plot.refresh().catch(plot.reload);
    return element;
  };
}

/** @param {Supporter[]} supporters */
const topSupporters = (supporters) => card({ title: "Top supporters" }, rows(supporters.map((supporter, i) => row({
  start: h("span", { class: "disc" }, String(i + 1)),
  title: [mono(supporter.name)],
  notes: [count(supporter.tip_count, "tip")],
  end: h("strong", { class: "amount" }, usd(supporter.total_amount)),
}))));

/** @type {import("../shell.js").Page["draw"]} */
export function earnings(_user, left) {
  const [chartCard, tipsCard, receiptsCard] = [overTime(), recentTips(), otherTransfers()];
  const board = region(() => Promise.all([analytics(firstRange), listTips(), listReceipts()]), ([{ summary, timeSeries, topSupporters: top }, tips, receipts]) => [
    figures({
      "Total earned": usd(summary.totalVolume),
      Tips: summary.totalTips.toLocaleString("en-US"),
      Supporters: summary.uniqueSupporters.toLocaleString("en-US"),
      "Average tip": usd(summary.avgTipSize),
    }),
    ...(summary.totalTips
      ? [chartCard(timeSeries), h("div", { class: "columns" }, tipsCard(tips), topSupporters(top))]
      : [h("div", { class: "card" }, empty("heart", "No tips yet", "Your chart, recent tips and top supporters appear with the first one.",
        h("a", { class: "button primary", href: "#/setup" }, "Share your page")))]),
    receipts.items.length > 0 && receiptsCard(receipts),
  ]);
  const download = h("a", { class: "button compact", href: "/creators/tips.csv", download: true }, "Download CSV");
  return [h("div", { class: "toolbar" }, followTips(board.refresh, left), download), board.element];
}
