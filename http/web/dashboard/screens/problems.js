// The warnings above every page that say why payments do not work and who can fix that, or that a tip may be missing.
import { icon } from "../../shared/components.js";
import { fill, h } from "../../shared/dom.js";
import { walletExplorerLink } from "../../shared/explorer.js";
import { network } from "../network.js";
import { action } from "../parts/action.js";
import { exactly, masked } from "../parts/format.js";
import { toast } from "../parts/toast.js";
import { checkReadiness, followReadiness } from "../readiness.js";

/** @import { Problem, Unexplained } from "../readiness.js" */
/** @typedef {{title: string, remedy: string, link?: [label: string, path: string]}} Advice */

const forOperator = "Only whoever runs this service can mend it.";

/** @type {Record<string, Advice | undefined>} */
const advice = {
  not_set_up: { title: "This service cannot take tips yet", remedy: forOperator },
  rpc: { title: "This service cannot take tips right now", remedy: `${forOperator} Tips that were already sent are in your wallet.` },
  no_price: { title: "Tips in SOL are paused", remedy: "There is nothing for you to do. If it lasts, tell whoever runs this service." },
  no_wallet: { title: "Nobody can tip you yet", remedy: "Only you can mend it.", link: ["Set a wallet", "#/setup"] },
  wallet: { title: "Your wallet cannot take tips", remedy: "Only you can mend it.", link: ["Set another wallet", "#/profile"] },
  token_account: {
    title: "Your wallet cannot take USDC", link: ["Set another wallet", "#/profile"],
    remedy: "Only you can mend it. If its owner changed without your knowing, suspect phishing.",
  },
  unchecked: { title: "Payments could not be checked", remedy: "If it lasts, tell whoever runs this service." },
};

async function checkAgain() {
  await checkReadiness();
  toast("Payments were checked again.");
}

/** @param {Problem} problem */
function problemNotice({ code, message }) {
  const { title, remedy, link } = advice[code] ?? { title: "Payments do not work right now", remedy: "" };
  return h("div", { class: "caution problem" },
    icon("alert"),
    h("div", {}, h("strong", {}, title), h("p", {}, message), h("p", { class: "muted" }, remedy)),
    link && link[1] !== location.hash
      ? h("a", { class: "button compact", href: link[1] }, link[0])
      : action("Check again", checkAgain));
}

/** @param {Unexplained} unexplained */
const unexplainedNotice = ({ wallet, tokenSymbol, since }) =>
  h("div", { class: "caution problem" },
    icon("alert"),
    h("div", {},
      h("strong", {}, "A tip may be missing from your list"),
      h("p", {}, `On ${exactly(since)}, the service saw the ${tokenSymbol} in your wallet ${masked(wallet)} change, and it has not found the transfer yet.`),
      h("p", { class: "muted" }, "If it was a tip, the money is in your wallet. The service keeps looking, so there is nothing for you to do.")),
    h("a", { class: "button compact", href: walletExplorerLink(wallet, network), target: "_blank", rel: "noreferrer" }, "View on Solana Explorer"));

export function paymentProblems() {
  const element = h("div", { class: "problems", role: "status", "aria-label": "Payment problems" });
  // These pages already show that no wallet is set, so they need no warning about it.
  const asksForWallet = ["#/setup", "#/profile", "#/payouts", "#/reclaim"].includes(location.hash);
  followReadiness(element, (problems, unexplained) => {
    element.ariaBusy = problems ? null : "true";
    fill(element, ...(problems ?? []).filter(({ code }) => code !== "no_wallet" || !asksForWallet).map(problemNotice), ...unexplained.map(unexplainedNotice));
  });
  return element;
}
