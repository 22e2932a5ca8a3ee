import { fill, h } from "../../shared/dom.js";
import { action } from "../parts/action.js";
import { failureNotice } from "../parts/failure.js";
import { toast } from "../parts/toast.js";
import { api } from "../session.js";

const largest = 8 * 1024 * 1024;

/**
 * The creator's picture, and the buttons that change it.
 * @param {string} name whose first letter stands in for a picture
 * @param {string | null} avatarUrl
 */
export function pictureEditor(name, avatarUrl) {
  const failure = failureNotice();
  const portrait = h("span", { class: "disc portrait" });
  const picker = h("input", { type: "file", accept: "image/png,image/jpeg,image/webp", hidden: true, onchange: upload });
  const chooser = action("Choose a picture", () => picker.click());
  const remover = action("Remove picture", async () => {
    await api("DELETE", "/creators/avatar");
    show(null);
    chooser.focus();
    toast("Your picture is removed.");
  });

  /** @param {string | null} url only its path is used, because this page may not be on the public URL's host */
  function show(url) {
    failure.show(null);
    remover.hidden = !url;
    fill(portrait, url ? h("img", { src: url.slice(new URL(url).origin.length), alt: "Your picture" }) : [...name][0].toUpperCase());
  }

  async function upload() {
    const file = picker.files?.[0];
    picker.value = ""; // so that the same file can be chosen again
    if (!file) return;
    if (file.size > largest) return failure.show({ title: "That picture is too large", detail: "Choose one of up to 8 MB." });
    chooser.ariaDisabled = "true";
    try {
      show((await api("PUT", "/creators/avatar", file)).avatarUrl);
      toast("Your picture is saved.");
    } catch (error) {
      failure.explain(error);
    } finally {
      chooser.ariaDisabled = null;
    }
  }

  show(avatarUrl);
  return h("div", { class: "region" }, h("div", { class: "picture" }, portrait, h("div", { class: "actions" }, chooser, remover, picker)), failure.element);
}
