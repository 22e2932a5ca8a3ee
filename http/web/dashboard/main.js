// Decides which screen the dashboard shows, from the URL's fragment and the session.
import { byId, fill } from "../shared/dom.js";
import { showTitle } from "./network.js";
import { closeDialogs } from "./parts/dialog.js";
import { askForFactor } from "./parts/factor.js";
import { region } from "./parts/region.js";
import { resetReadinessIfUserChanged } from "./readiness.js";
import { activity } from "./screens/activity.js";
import { alerts } from "./screens/alerts.js";
import { earnings } from "./screens/earnings.js";
import { keys } from "./screens/keys.js";
import { origins } from "./screens/origins.js";
import { publicPage } from "./screens/page.js";
import { payouts } from "./screens/payouts.js";
import { profile } from "./screens/profile.js";
import { checkRecovery } from "./screens/protection.js";
import { reclaim } from "./screens/reclaim.js";
import { security } from "./screens/security.js";
import { setup } from "./screens/setup.js";
import { codeSignIn, forgotten, register, signIn } from "./screens/signin.js";
import { api, session } from "./session.js";
import { visitorLayout, shell, showIdentity } from "./shell.js";

/** @import { Page } from "./shell.js" */

/** @type {Page[]} */
const pages = [
  { path: "#/setup", title: "Get started", icon: "code", draw: setup, lead: "Three steps give you a page on which anyone can tip you." },
  { path: "#/earnings", title: "Earnings", icon: "chart", draw: earnings, lead: "Confirmed tips, in US dollars at the time they were sent." },
  { path: "#/page", title: "Your page", icon: "heart", draw: publicPage, lead: "One link at which anyone can tip you." },
  { path: "#/alerts", title: "Alerts", icon: "bell", draw: alerts, lead: "How you, your viewers and your server hear of a tip." },
  { path: "#/payouts", title: "Payouts", icon: "wallet", draw: payouts, lead: "Tips are already in your wallet. Move USDC from it to an exchange or off-ramp." },
  { path: "#/origins", title: "Origins", icon: "globe", draw: origins, lead: "The sites on which your checkout may open." },
  { path: "#/keys", title: "API keys", icon: "key", draw: keys, lead: "For your own backend. The tip button needs none." },
  { path: "#/profile", title: "Profile", icon: "person", draw: profile, lead: "Who you are, and where your tips go." },
  { path: "#/security", title: "Security", icon: "shield", draw: security, lead: "How you sign in, and who is signed in now." },
  { path: "#/activity", title: "Activity", icon: "clock", draw: activity, lead: "Sign-ins and changes to your account, newest first." },
  { path: "#/reclaim", title: "Did you create this account?", draw: reclaim, lead: "Anyone can register an email address. Only its owner can reclaim it." },
];

const visitorScreens = new Map([["#/register", register], ["#/code", codeSignIn], ["#/forgot", forgotten]]);

let visit = new AbortController();

function currentScreen() {
  // The URL does not change while the user signs in, so a link to a page leads to that page afterwards.
  if (!session.user) return visitorLayout((visitorScreens.get(location.hash) ?? signIn)());
  const page = pages.find(({ path }) => path === location.hash) ?? pages[session.user.walletPublicKey ? 1 : 0];
  history.replaceState(null, "", page.path);
  return shell(pages, page, session.user, visit.signal);
}

function render() {
  closeDialogs();
  visit.abort();
  visit = new AbortController();
  const app = byId("app");
  fill(app, currentScreen());
  showTitle();
  scrollTo(0, 0);
  /** @type {HTMLElement | null} */ (app.querySelector("[autofocus]") ?? app.querySelector("h1"))?.focus({ preventScroll: true });
}

/** @param {Pick<typeof session, "passkeys" | "registration">} service */
function start({ passkeys, registration = "open" }) {
  Object.assign(session, { passkeys, registration });
  session.onchange = (userChanged) => {
    resetReadinessIfUserChanged();
    if (userChanged) render();
    else showIdentity();
  };
  session.ondemand = (demand) => askForFactor(demand).finally(checkRecovery);
  addEventListener("hashchange", render);
  resetReadinessIfUserChanged();
  render();
  return null;
}

fill(byId("app"), visitorLayout(region(() => api("GET", "/auth/session"), start).element));
