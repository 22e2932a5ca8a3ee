// Who is signed in. The credential is the session cookie, which scripts cannot read.
import { ApiError, call } from "../shared/api.js";
import { setNetwork } from "./network.js";
import { savePreference } from "./preferences.js";

/**
 * @typedef {object} User
 * @property {string} id
 * @property {string} email
 * @property {string} name
 * @property {string | null} walletPublicKey
 * @property {string | null} walletVerifiedAt
 * @property {string | null} emailVerifiedAt
 * @property {string | null} solDomain
 * @property {string | null} twitterHandle
 * @property {string | null} discordHandle
 */

/**
 * The service's demand for a second factor. If it has a ticket, proving the factor finishes a sign-in.
 * @typedef {{methods: string[], ticket?: string}} Demand
 */

export const session = {
  /** @type {User | null} */
  user: null,
  /** Why the last session ended. The sign-in screen shows this. */
  signOutReason: "",
  /**
   * Called whenever `user` is set.
   * @type {(userChanged: boolean) => void}
   */
  onchange: () => {},
  /**
   * Asks the user for a second factor. Resolves with the service's reply to the proof, or with null if the user
   * cancels.
   * @type {(demand: Demand) => Promise<any>}
   */
  ondemand: async () => null,
  /** Where passkeys work, or why they do not. @type {{origin: string | null, problem: string | null}} */
  passkeys: { origin: null, problem: null },
  /** Who may create an account. @type {"open" | "listed" | "closed"} */
  registration: "open",
};

/** @param {User | null} user */
function setUser(user) {
  const userChanged = user?.id !== session.user?.id;
  session.user = user;
  session.onchange(userChanged);
}

/** @param {string} signOutReason */
export function forgetUser(signOutReason) {
  session.signOutReason = signOutReason;
  setUser(null);
}

/** @type {(error: unknown) => Demand | null} */
export const demandIn = (error) => (error instanceof ApiError && error.code === "second_factor_required" ? error.reply : null);

/**
 * Calls the API, and updates `session` and the network from the reply. If a signed-in user's request needs a
 * second factor, this asks the user for one and then completes the request.
 * @type {typeof call}
 */
export async function api(method, path, body) {
  try {
    const reply = await call(method, path, body);
    if (reply.unprovenAccess) {
      // The service sends unprovenAccess only once. Store it, so that the dashboard keeps asking "Did you
      // create this account?" until the user answers.
      savePreference("ownership-open-for", reply.user.id);
      history.replaceState(null, "", "#/reclaim");
    }
    if (reply.network) setNetwork(reply.network);
    if (reply.user) setUser(reply.user);
    return reply;
  } catch (error) {
    if (error instanceof ApiError && error.code === "unauthorized" && session.user) forgetUser("Your session has ended. Sign in again to go on.");
    const demand = session.user && demandIn(error);
    const proved = demand && await session.ondemand(demand);
    if (!proved) throw error;
    return demand.ticket ? proved : api(method, path, body);
  }
}

/** @returns {Promise<User>} the user fetched again, because another tab or device may have changed it */
export const freshUser = async () => (await api("GET", "/auth/me")).user;

/**
 * @typedef {{id: string, current: boolean, byCode: boolean, createdAt: string, ip: string | null, userAgent: string | null}} Session
 * @returns {Promise<{sessions: Session[], hasPassword: boolean}>}
 */
export const listSessions = () => api("GET", "/auth/sessions");
