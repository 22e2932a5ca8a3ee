import { fill, h } from "../../shared/dom.js";
import { action } from "../parts/action.js";
import { card, empty, mono, row, rows } from "../parts/blocks.js";
import { copyable } from "../parts/copy.js";
import { ask } from "../parts/dialog.js";
import { field, form } from "../parts/form.js";
import { when } from "../parts/format.js";
import { region } from "../parts/region.js";
import { shownOnce } from "../parts/secret.js";
import { toast } from "../parts/toast.js";
import { api } from "../session.js";

/** @import { User } from "../session.js" */
/** @typedef {{id: string, name: string, prefix: string, createdAt: string, lastUsedAt: string | null}} Key */

/** @returns {Promise<Key[]>} */
export const listKeys = async () => (await api("GET", "/creators/api-keys")).keys;

/**
 * The form that creates a key. The new secret replaces the form until the user has saved the secret.
 * @param {() => void} [made]
 */
export function keyMaker(made) {
  const maker = form({ submit: "Create key", layout: "inline", look: made ? "primary" : "", send },
    field("Key name", { name: "name", required: false, autocomplete: "off", placeholder: "Production server" }));
  const element = h("div", {}, maker);
  let shownId = "";

  /** @param {Record<string, string>} values */
  async function send({ name }) {
    const { apiKey, key } = await api("POST", "/creators/api-keys", { name });
    maker.reset();
    shownId = key.id;
    const secret = shownOnce("key", apiKey, "Keep it on your server, never in a page.", () => {
      fill(element, maker);
      maker.querySelector("input")?.focus();
    });
    fill(element, secret);
    secret.focus();
    made?.();
  }

  return { element, forget: (/** @type {string} */ id) => id === shownId && fill(element, maker) };
}

/** @param {User} user */
export function keys(user) {
  const list = region(listKeys, (all) =>
    all.length ? rows(all.map(keyRow).reverse()) : empty("key", "No keys yet", "Create one when your server needs to open checkouts or read tips."));
  const maker = keyMaker(list.reload);

  /** @type {(key: Key) => HTMLElement} */
  const keyRow = (key) => row({
    title: [h("bdi", {}, key.name)],
    notes: [mono(`${key.prefix}…`), h("span", {}, "Created ", when(key.createdAt)), key.lastUsedAt ? h("span", {}, "Last used ", when(key.lastUsedAt)) : "Never used"],
    end: action("Revoke", () => revoke(key), { subject: key.name }),
  });

  /** @param {Key} key */
  async function revoke({ id, name }) {
    const send = () => api("DELETE", `/creators/api-keys/${id}`);
    if (!(await ask({ title: "Revoke this key?", detail: `Whatever uses “${name}” stops working at once. This cannot be undone.`, submit: "Revoke key", send }))) return;
    maker.forget(id);
    toast("The key is revoked.");
    await list.reload();
  }

  const example = `curl -H "Authorization: Bearer $TIPSTACK_KEY" \\\n  "${location.origin}/sdk/events?creatorId=${user.id}"`;
  return [
    card({ title: "Your keys", lead: "One for each server, so that you can revoke it alone. Up to 20." }, maker.element, list.element),
    card({ title: "Use a key", lead: "This request lists your latest tips." },
      copyable("command", example).element,
      h("p", { class: "muted small" }, "Every route is in the ", h("a", { href: "/openapi.json", target: "_blank" }, "OpenAPI file"), ".")),
  ];
}
