// Applies the system's light or dark theme to the page and its checkout. This is a classic script and not a
// module, so that it runs before the first paint.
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
