// Follows the visitor's system, in the page and in its checkout. It is no module, so that it runs before the first paint.
(() => {
  const light = matchMedia("(prefers-color-scheme: light)");
  function apply() {
    for (const shown of [document, document.querySelector("iframe")?.contentDocument]) {
      if (shown) shown.documentElement.dataset.theme = light.matches ? "light" : "dark";
    }
  }
  light.addEventListener("change", apply);
  apply();
})();
