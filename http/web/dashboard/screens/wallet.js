import { button } from "../../shared/components.js";
import { fill, h } from "../../shared/dom.js";
import { checkAddress, confirmAddress, toastAddressAccepted } from "../parts/address.js";
import { badge, mono } from "../parts/blocks.js";
import { askWithCode } from "../parts/code.js";
import { failureNotice } from "../parts/failure.js";
import { field, form, verbatim } from "../parts/form.js";
import { masked } from "../parts/format.js";
import { toast } from "../parts/toast.js";
import { Mistake, refusalWords, refusedAs } from "../parts/words.js";
import { api, session } from "../session.js";
import { accountOf, signProof, Unsigned, walletButtons } from "./proof.js";
import { factorSuggestion } from "./protection.js";

/** @import { Wallet } from "../../shared/wallets.js" */
/** @import { Warning } from "../parts/address.js" */
/** @import { User } from "../session.js" */
/** @typedef {{user: User, warnings?: Warning[]}} Saved */

/**
 * Saves a wallet. It asks for an emailed code if the change needs one.
 * @param {User} user
 * @param {{walletAddress: string, signature?: string}} change
 * @returns {Promise<Saved | null>} null if the code was not given
 */
async function saveWallet({ email, walletPublicKey }, change) {
  /** @type {Saved | null} */
  let saved = null;
  /** @param {{code?: string}} proof */
  const send = async ({ code }) => (saved = await api("PATCH", "/creators/me", { ...change, code }));
  if (!session.user?.emailVerifiedAt || change.walletAddress === walletPublicKey) {
    try {
      return await send({});
    } catch (error) {
      if (!refusedAs(error, "code_required")) throw error; // a code is needed after all if another device changed the account
    }
  }
  await askWithCode(email, "wallet", { title: "Confirm your wallet", detail: `Tips will go to ${change.walletAddress}.`, submit: "Confirm wallet", look: "primary", send });
  return saved;
}

/**
 * Shows the wallet and whether it is proven, or the two ways to set it.
 * @param {User} user
 * @param {() => void} [saved]
 */
export function walletEditor(user, saved) {
  const element = h("div", { class: "wallet" });

  /** @param {() => (HTMLElement | false)[]} view */
  function showView(view) {
    fill(element, ...view());
    /** @type {HTMLElement | null} */ (element.querySelector("button, input"))?.focus();
  }

  /** @param {Saved} reply */
  function onSaved(reply) {
    user = reply.user;
    showView(savedView);
    saved?.();
  }

  function savedView() {
    const address = user.walletPublicKey ?? "";
    const failure = failureNotice();

    /** @param {Wallet} wallet */
    async function prove(wallet) {
      failure.show(null);
      const account = await accountOf(wallet);
      if (account.address !== address) {
        throw new Mistake({ title: "That is another address", detail: `${wallet.name} is on ${masked(account.address)}. Switch its account and try again. If none of its accounts is ${masked(address)}, change the wallet here.` });
      }
      const reply = await saveWallet(user, { walletAddress: address, signature: await signProof(wallet, account) });
      if (!reply) return;
      toast("Your wallet is proven.");
      onSaved(reply);
    }

    /** @param {unknown} error */
    function explain(error) {
      if (error instanceof Unsigned) failure.show({ ...error.words, detail: `${error.words.detail} Tips arrive without proof too.` });
      else failure.explain(error);
    }

    return [
      h("div", { class: "copyable" }, mono(address), button("Change wallet", () => showView(editView), "button compact")),
      h("p", { class: "standing muted small" }, ...(user.walletVerifiedAt
        ? [badge("Proven", "good"), " You signed with this wallet, so the address is yours."]
        : [badge("Not proven"), " Tips go to it all the same, but a wrong character would lose them."])),
      !user.walletVerifiedAt && walletButtons("Prove it with", (wallet) => prove(wallet).catch(explain), {
        look: "button compact", none: "To prove it, open this page in a browser that has your wallet.",
      }),
      failure.element,
      factorSuggestion(),
    ];
  }

  function editView() {
    const failure = failureNotice();
    const replacing = Boolean(user.walletPublicKey);
    const pasting = form({ submit: "Save wallet", look: "", layout: replacing ? undefined : "inline", send: paste, other: replacing && button("Cancel", () => showView(savedView)) },
      field("Solana address", { ...verbatim, name: "walletAddress" }, "The public address, never a private key or recovery phrase."));

    /** @param {Record<string, string>} values */
    async function paste(values) {
      failure.show(null);
      const walletAddress = values.walletAddress.trim();
      const accepted = await confirmAddress(walletAddress, "walletAddress", "Save it anyway");
      const reply = accepted && await saveWallet(user, { walletAddress });
      if (!reply) return;
      toastAddressAccepted("Your wallet is saved.", accepted, reply.warnings);
      onSaved(reply);
    }

    /** @param {Wallet} wallet */
    async function connectAndSign(wallet) {
      failure.show(null);
      const account = await accountOf(wallet);
      // Ignore warnings, because the signature shows that the address is right. A refusal still stops the
      // change.
      await checkAddress(account.address);
      try {
        const reply = await saveWallet(user, { walletAddress: account.address, signature: await signProof(wallet, account) });
        if (!reply) return;
        toast("Your wallet is saved and proven.");
        onSaved(reply);
      } catch (error) {
        if (!(error instanceof Unsigned) && !refusedAs(error, "invalid_signature")) throw error;
        const { title, detail } = refusalWords(error);
        pasting.walletAddress.value = account.address;
        failure.show({ title, detail: `${detail} Its address is filled in below, and you can save it without proof.` });
      }
    }

    return [
      walletButtons("Connect", (wallet) => connectAndSign(wallet).catch(failure.explain), {
        look: "button primary", some: "You sign a message to show that the address is yours. That is free, and moves no money.",
        none: "The safest way is to connect your wallet, but this browser has none. Open this page where Phantom, Solflare or the like is installed.",
      }),
      failure.element,
      h("p", { class: "or muted small" }, "or paste its address"),
      pasting,
    ];
  }

  fill(element, ...(user.walletPublicKey ? savedView() : editView()));
  return element;
}
