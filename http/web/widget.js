// Turns each element with data-tipstack-id into a button that opens the checkout.
// This script runs on other people's pages. It uses no HTML strings and no <style> element, which a strict
// Content-Security-Policy would refuse. It renders inside shadow roots, where the page's styles do not apply.
(() => {
  "use strict";
  const script = document.currentScript;
  if (!(script instanceof HTMLScriptElement)) return;
  const service = new URL(script.src).origin;
  const loaded = Symbol.for("tipstack.widget");
  if (loaded in window) return;
  Object.defineProperty(window, loaded, { value: true });

  const sheet = new CSSStyleSheet();
  sheet.replaceSync(`
    :host { all: initial !important }
    :host::before, :host::after { content: none !important }
    * { box-sizing: border-box }
    button, dialog { font: 600 15px/1.45 Inter, system-ui, -apple-system, "Segoe UI", Roboto, sans-serif }
    button, a { display: inline-flex; align-items: center; justify-content: center; gap: 8px; min-height: 44px; padding: 8px 20px;
      border: 1px solid #8884; border-radius: 12px; background: none; color: inherit; text-decoration: none; cursor: pointer }
    .tip { border-radius: 22px; box-shadow: 0 1px 2px #0003; transition: box-shadow .15s }
    .tip:hover { box-shadow: 0 4px 14px #0004 }
    :focus-visible { outline: 2px solid #8468ff; outline-offset: 2px }
    svg { width: 16px; height: 16px; fill: currentColor }
    dialog { width: 420px; max-width: calc(100% - 16px); max-height: none; padding: 0; overflow: hidden; border: 0; border-radius: 20px;
      background: #16161c; color: #f4f4f6; box-shadow: 0 0 0 1px #8883, 0 24px 80px #0007 }
    dialog.light { background: #fff; color: #18181b }
    dialog::backdrop { background: #08080c99; backdrop-filter: blur(4px) }
    iframe { display: block; width: 100%; max-height: calc(100dvh - 16px); border: 0; outline: 0 !important }
    iframe.waiting { position: absolute; visibility: hidden }
    .note { display: grid; gap: 8px; padding: 28px 24px 24px; text-align: center }
    p { margin: 0 0 12px; font-weight: 400 }
    strong { display: block; margin-bottom: 6px; font-size: 18px; font-weight: 600 }
  `);

  /**
   * @template {keyof HTMLElementTagNameMap} Tag
   * @param {Tag} tag
   * @param {Partial<HTMLElementTagNameMap[Tag]>} properties
   * @param {...(Node | string)} children
   */
  function make(tag, properties, ...children) {
    const element = Object.assign(document.createElement(tag), properties);
    element.append(...children);
    return element;
  }

  /** @param {Element} content */
  function inShadowRoot(content) {
    const host = document.createElement("tipstack-widget");
    const root = host.attachShadow({ mode: "open" });
    root.adoptedStyleSheets = [sheet];
    root.append(content);
    return host;
  }

  /** @param {HTMLElement} element */
  function colorOf(element) {
    const digits = /^#?([\da-f]{3}|[\da-f]{6})$/i.exec(element.dataset.tipstackColor?.trim() ?? "")?.[1];
    return digits?.length === 3 ? digits.replace(/./g, "$&$&") : digits;
  }

  /** @param {string} color six hex digits */
  function textOn(color) {
    const luminance = [0.2126, 0.7152, 0.0722].reduce((sum, weight, i) =>
      sum + weight * ((parseInt(color.slice(2 * i, 2 * i + 2), 16) / 255 + 0.055) / 1.055) ** 2.4, 0);
    return luminance > 0.18 ? "#000" : "#fff";
  }

  function heart() {
    const namespace = "http://www.w3.org/2000/svg";
    const svg = document.createElementNS(namespace, "svg");
    svg.setAttribute("viewBox", "0 0 16 16");
    svg.setAttribute("aria-hidden", "true");
    svg.appendChild(document.createElementNS(namespace, "path")).setAttribute("d", "M8 14.5 2.1 8.6A4.1 4.1 0 0 1 8 3a4.1 4.1 0 0 1 5.9 5.6z");
    return svg;
  }

  // Some wallets do not appear in frames. So the widget finds this page's wallets through the Wallet Standard,
  // and calls them on behalf of the checkout.
  const sendFeature = "solana:signAndSendTransaction";
  /** @type {Set<import("./shared/wallets.js").Wallet>} */
  const wallets = new Set();
  /** @type {(() => void) | undefined} */
  let offerWallets;

  function discoverWallets() {
    const app = Object.freeze({
      /** @param {...any} found */
      register(...found) {
        for (const wallet of found) if (wallet.features?.["standard:connect"] && wallet.features[sendFeature]) wallets.add(wallet);
        offerWallets?.();
        return () => {
          for (const wallet of found) wallets.delete(wallet);
          offerWallets?.();
        };
      },
    });
    addEventListener("wallet-standard:register-wallet", (event) => /** @type {CustomEvent} */ (event).detail(app));
    dispatchEvent(new CustomEvent("wallet-standard:app-ready", { detail: app }));
  }

  /** Handles one frame's requests to connect and to sign. Each connection allows one transaction. */
  function walletBridge() {
    /** @type {any} */
    let connection;
    /** @param {any} request */
    return async ({ type, name, chain, transaction }) => {
      const used = connection;
      connection = null;
      if (type === "tipstack-sign") {
        const [output] = [await used.features[sendFeature].signAndSendTransaction({ account: used.account, chain, transaction })].flat();
        const signature = output?.signature ?? output ?? "";
        return typeof signature === "string" ? signature : Uint8Array.from(signature);
      }
      const features = [...wallets].find((wallet) => wallet.name === name)?.features;
      /** @type {{accounts: import("./shared/wallets.js").Account[]}} */
      const { accounts } = await features?.["standard:connect"].connect();
      const account = accounts.find(({ chains }) => chains.some((id) => id.startsWith("solana:")));
      if (!account) throw new Error("It has no Solana account.");
      connection = { features, account };
      return account.address;
    };
  }

  /** @type {Map<string, string>} */
  const notes = new Map();

  /**
   * Stores and returns the checkout's note about its open payment, because the frame's own storage may be
   * blocked.
   * @param {string} id
   * @param {string} [text] replaces the note
   */
  function noteOf(id, text) {
    const key = `tipstack:${id}`;
    if (text !== undefined) notes.set(id, text);
    try {
      if (text) sessionStorage.setItem(key, text);
      if (text === "") sessionStorage.removeItem(key);
      return notes.get(id) ?? sessionStorage.getItem(key);
    } catch {
      return notes.get(id);
    }
  }

  /** @type {HTMLDialogElement | undefined} */
  let current;

  /**
   * @param {HTMLElement} element
   * @param {HTMLElement} opener gets the focus back
   */
  function open(element, opener) {
    if (current?.isConnected) return;
    if (!current) discoverWallets();
    const theme = element.dataset.tipstackTheme === "light" ? "light" : "dark";
    const color = colorOf(element);
    const id = element.dataset.tipstackId?.trim() ?? "";
    const path = `/checkout/${encodeURIComponent(id)}`;
    const url = `${service}${path}?${new URLSearchParams({ theme, ...(color && { color }), origin: location.origin })}`;
    const src = `${url}&widget=1#${new URLSearchParams({ note: noteOf(id) ?? "" })}`;

    const words = make("p", { role: "status" }, "Opening the checkout…");
    const note = make("div", { className: "note" }, words, make("button", { onclick: () => dialog.close() }, "Close"));
    const frame = make("iframe", { className: "waiting", title: "Tip checkout", allow: "solana", src });
    const dialog = (current = make("dialog", { className: theme, ariaLabel: "Send a tip" }, note, frame));
    const host = inShadowRoot(dialog);

    // A browser does not tell a page that it has blocked a frame. The only sign is that the frame sends no
    // message.
    let timer = setTimeout(showFallback, 12000);
    frame.addEventListener("load", () => {
      clearTimeout(timer);
      timer = setTimeout(showFallback, 1500);
    });
    function showFallback() {
      if (!note.isConnected || note.querySelector("a")) return;
      words.replaceChildren(make("strong", {}, "The checkout could not open"), "This site may not be allowed to show it, or the connection is down.");
      words.after(make("a", { href: url, target: "_blank" }, "Open it in a new tab"));
      console.warn(`tipstack: no answer from the checkout. Is ${location.origin} among the creator's origins, and may this page frame ${service}?`);
    }

    const postToFrame = (/** @type {object} */ message) => frame.contentWindow?.postMessage(message, service);
    const bridge = walletBridge();

    /** @param {any} request a message from the checkout that this dialog opened */
    function handleRequest(request) {
      const { type, serial } = request;
      if (type === "tipstack-wallets") {
        offerWallets = () => postToFrame({ type, wallets: [...wallets].map(({ name, icon }) => ({ name, icon })) });
        offerWallets();
      } else if (type === "tipstack-note") {
        noteOf(id, request.note);
      } else if (type === "tipstack-connect" || type === "tipstack-sign") {
        bridge(request).then(
          (value) => postToFrame({ serial, value }),
          (error) => postToFrame({ serial, error: { code: Number(error?.code), message: String(error?.message ?? error) } }));
      }
    }

    /** @param {MessageEvent} event */
    function onMessage({ origin, source, data }) {
      if (origin !== service || source !== frame.contentWindow) return;
      if (data === "tipstack-close") {
        dialog.close();
      } else if (data?.path === path) {
        handleRequest(data);
      } else if (data?.type === "tipstack-success") {
        document.dispatchEvent(new CustomEvent("tipstack:success", { detail: data.result }));
      } else if (data?.type === "tipstack-resize") {
        frame.style.height = `${data.height}px`;
        if (!note.isConnected) return;
        note.remove();
        frame.className = "";
        frame.focus();
      }
    }

    addEventListener("message", onMessage);
    dialog.addEventListener("close", () => {
      removeEventListener("message", onMessage);
      clearTimeout(timer);
      host.remove();
      opener.focus();
    });
    document.body.append(host);
    dialog.showModal();
  }

  const mounted = new WeakSet();

  /**
   * Makes an element open the checkout. A button or a link keeps its own appearance. Any other element is filled
   * with our button, which takes the element's text as its label.
   * @param {Element} element
   */
  function mount(element) {
    if (!(element instanceof HTMLElement) || mounted.has(element)) return;
    mounted.add(element);
    let opener = element;
    if (!element.matches("button, a[href]")) {
      const color = colorOf(element) ?? "6847f5";
      opener = make("button", { className: "tip" }, heart(), element.textContent?.trim() || "Send a tip");
      Object.assign(opener.style, { background: `#${color}`, color: textOn(color) });
      element.replaceChildren(inShadowRoot(opener));
    }
    opener.ariaHasPopup = "dialog";
    opener.addEventListener("click", (event) => {
      event.preventDefault();
      open(element, opener);
    });
  }

  function start() {
    const scan = () => document.querySelectorAll("[data-tipstack-id]").forEach(mount);
    new MutationObserver(scan).observe(document, { subtree: true, childList: true, attributeFilter: ["data-tipstack-id"] });
    scan();
  }

  if (document.readyState === "loading") document.addEventListener("DOMContentLoaded", start);
  else start();
})();
