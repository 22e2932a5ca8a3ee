import { byId, h } from "../shared/dom.js";
import { dollars } from "../shared/money.js";

const title = h("bdi", { class: "goal-title" });
const raised = h("span", { class: "goal-raised" });
const amount = h("span", { class: "goal-amount" });
// The element is built once, so that the bar animates from its previous width.
const element = h("div", { class: "goal" },
  title,
  h("span", { class: "goal-figures" }, raised, " of ", amount),
  h("div", { class: "goal-bar" }, h("div", { class: "goal-fill" })));

/** @param {{title: string, amount: number, raised: number} | null} goal */
export function showGoal(goal) {
  if (!goal) return element.remove();
  title.textContent = goal.title;
  raised.textContent = dollars(goal.raised);
  amount.textContent = dollars(goal.amount);
  element.style.setProperty("--progress", `${Math.min(100, (100 * goal.raised) / goal.amount)}%`);
  element.classList.toggle("goal-reached", goal.raised >= goal.amount);
  if (!element.isConnected) byId("goal").append(element);
}
