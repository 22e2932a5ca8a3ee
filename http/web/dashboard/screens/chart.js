import { h, svg } from "../../shared/dom.js";
import { count, usd } from "../parts/format.js";
import { sum } from "./series.js";

/** @import { Period } from "./series.js" */

// Heights are in pixels and widths in percent, so the chart stretches and its text does not.
const height = 180;
const gridSteps = 4;

/**
 * Returns the smallest round step between grid lines at which the highest amount fits.
 * @param {number} most the highest amount
 */
function gridStep(most) {
  const least = Math.max(most, 1) / gridSteps;
  const power = 10 ** Math.floor(Math.log10(least));
  return power * ([1, 2, 2.5, 5].find((factor) => factor * power >= least) ?? 10);
}

/** @param {number} amount */
const brief = (amount) => amount.toLocaleString("en-US", { style: "currency", currency: "USD", notation: "compact", maximumSignificantDigits: 3 });

/** @type {(periodsWithTips: Period[], open: boolean) => HTMLElement} */
const table = (periods, open) => h("details", { open },
  h("summary", { class: "small" }, "Show as a table"),
  h("table", {},
    h("thead", {}, h("tr", {}, ...["Date (UTC)", "Tips", "Amount"].map((name) => h("th", { scope: "col" }, name)))),
    h("tbody", {}, ...periods.map(({ label, tips, amount }) =>
      h("tr", {}, h("th", { scope: "row" }, label), h("td", {}, String(tips)), h("td", {}, usd(amount)))))));

/**
 * A bar for each period, with the same numbers in words and as a table.
 * @param {Period[]} periods at least one has tips
 * @param {boolean} tableOpen
 */
export function chart(periods, tableOpen) {
  const best = periods.reduce((a, b) => (b.amount > a.amount ? b : a));
  const step = gridStep(best.amount);
  const slot = 100 / periods.length;
  const whole = { label: `${periods[0].label} to ${periods.at(-1)?.label}`, amount: sum(periods.map((p) => p.amount)), tips: sum(periods.map((p) => p.tips)) };
  const figure = h("strong");
  const caption = h("span", { class: "muted" });

  /** @param {Period} period */
  function readOut({ label, amount, tips }) {
    figure.textContent = usd(amount);
    caption.textContent = `${count(tips, "tip")}, ${label}`;
  }

  const grid = Array.from({ length: gridSteps + 1 }, (_, i) => {
    const y = height - (i * height) / gridSteps;
    return svg("g", {}, svg("line", { x1: 0, x2: "100%", y1: y, y2: y }), svg("text", { x: -8, y: y + 4, "text-anchor": "end" }, brief(i * step)));
  });
  const bars = periods.map((period, i) => {
    const tall = Math.max((period.amount / (step * gridSteps)) * height, 2);
    const column = svg("g", { class: "column" },
      svg("rect", { class: "reach", x: `${i * slot}%`, width: `${slot}%`, height }),
      period.tips > 0 && svg("rect", { class: "bar", x: `${(i + 0.16) * slot}%`, width: `${0.68 * slot}%`, y: height - tall, height: tall, rx: 3 }));
    column.addEventListener("pointerenter", () => readOut(period));
    return column;
  });
  const middle = Math.floor(periods.length / 2);
  const dates = /** @type {const} */ ([[0, 0, "start"], [middle, (middle + 0.5) * slot, "middle"], [periods.length - 1, 100, "end"]])
    .map(([i, x, anchor]) => svg("text", { x: `${x}%`, y: height + 20, "text-anchor": anchor }, periods[i].label));

  readOut(whole);
  const words = `Bar chart of earnings from ${whole.label}: ${usd(whole.amount)} in all. The most was ${usd(best.amount)}, ${best.label}.`;
  return [
    h("p", { class: "readout" }, figure, " ", caption),
    h("div", { class: "chart", onmouseleave: () => readOut(whole) },
      svg("svg", { role: "img", "aria-label": words, width: "100%", height: height + 24 }, ...grid, ...bars, ...dates)),
    table(periods.filter((period) => period.tips > 0), tableOpen),
  ];
}
