import { fill, h } from "../../shared/dom.js";
import { action } from "./action.js";
import { card, rows } from "./blocks.js";
import { segments } from "./form.js";
import { region } from "./region.js";

/**
 * @template Item
 * @typedef {{items: Item[], hasMore: boolean, nextCursor?: string}} Page
 */

const rowsAtFirst = 6;

/**
 * A card with a list that may be long. The API returns the newest page, or all pages starting from the oldest. So
 * when there is more than one page, the user can switch between "Newest" and "All".
 * @template Item
 * @param {{title: string, lead?: string}} head
 * @param {(cursor: string) => Promise<Page<Item>>} load
 * @param {(item: Item) => HTMLElement} draw
 * @returns {(newest: Page<Item>) => HTMLElement} draws the card, and keeps the chosen order and expansion between calls
 */
export function pagedCard(head, load, draw) {
  let order = "newest";
  let expanded = false;
  /** @type {Page<Item>} */
  let newest = { items: [], hasMore: false };

  /**
   * @param {Item[]} first
   * @param {(() => Promise<Item[]>)} more
   * @param {() => string | false} moreLabel the label of the button that shows more, if there is more
   */
  function expandableList(first, more, moreLabel) {
    const [list, end] = [rows(first.map(draw)), h("div", { class: "actions" })];
    function showMoreButton() {
      const label = moreLabel();
      end.hidden = !label;
      fill(end, label && action(label, showMore));
    }
    async function showMore() {
      const added = (await more()).map(draw);
      list.append(...added);
      showMoreButton();
      added[0]?.setAttribute("tabindex", "-1");
      added[0]?.focus({ preventScroll: true });
    }
    showMoreButton();
    return [list, end];
  }

  /** @param {Page<Item>} page */
  function newestFirst({ items, hasMore }) {
    const rest = expanded ? [] : items.slice(rowsAtFirst);
    async function more() {
      expanded = true;
      return rest.splice(0);
    }
    return [
      ...expandableList(items.slice(0, items.length - rest.length), more, () => rest.length > 0 && `Show ${rest.length} more`),
      hasMore && h("p", { class: "muted small" }, `“Newest” has the last ${items.length}. “All” starts at the very first.`),
    ];
  }

  /** @param {Page<Item>} page */
  const oldestFirst = (page) => expandableList(page.items, async () => (page = await load(page.nextCursor ?? "")).items, () => page.hasMore && "Show later ones");

  const content = region(async () => (order === "newest" ? newest : load("")), (page) => (order === "newest" ? newestFirst(page) : oldestFirst(page)));
  const aside = segments(`Which of the ${head.title.toLowerCase()}`, { newest: "Newest", all: "All" }, order, (chosen) => {
    order = chosen;
    content.reload();
  });
  const element = card({ ...head, aside }, content.element);
  return (page) => {
    newest = page;
    aside.hidden = !page.hasMore;
    if (order === "newest") content.refresh();
    return element;
  };
}
