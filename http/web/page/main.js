// Puts the checkout in a creator's page, and keeps what the server rendered up to date.
import { byId, h } from "../shared/dom.js";
import { sleep } from "../shared/time.js";

/** Fetches the page again, and replaces the goal and the supporters with the new ones. */
async function refresh() {
  for (const wait of [0, 2_000, 5_000, 15_000]) {
    await sleep(wait);
    const html = await fetch(location.pathname).then((response) => (response.ok ? response.text() : "")).catch(() => "");
    if (!html) continue;
    const fresh = new DOMParser().parseFromString(html, "text/html");
    for (const id of ["goal", "supporters"]) byId(id).replaceChildren(...(fresh.getElementById(id)?.childNodes ?? []));
    return;
  }
}

/** @param {HTMLElement} place */
function showCheckout(place) {
  const query = new URLSearchParams({ theme: document.documentElement.dataset.theme ?? "", origin: location.origin, page: "1" });
  const frame = h("iframe", { title: "Tip checkout", src: `${place.dataset.checkout}?${query}` });
  addEventListener("message", ({ source, origin, data }) => {
    if (source !== frame.contentWindow || origin !== location.origin) return;
    if (data?.type === "tipstack-resize") frame.style.height = `${data.height}px`;
    if (data?.type === "tipstack-success") void refresh();
  });
  place.append(frame);
}

/** @param {HTMLElement} button stays hidden where the browser can neither share nor copy */
function offerSharing(button) {
  const url = button.dataset.url ?? "";
  const label = "share" in navigator ? "Share" : "Copy link";
  button.textContent = label;
  button.hidden = !navigator.share && !navigator.clipboard;
  button.addEventListener("click", async () => {
    // navigator.share also rejects when the user just closes the share dialog.
    if (navigator.share) return navigator.share({ title: document.title, url }).catch(() => {});
    button.textContent = await navigator.clipboard.writeText(url).then(() => "Copied", () => "Not copied");
    await sleep(2_000);
    button.textContent = label;
  });
}

showCheckout(byId("tip"));
offerSharing(byId("share"));
