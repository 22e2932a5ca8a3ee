// Who is signed in. The proof is the cookie, which no script can read.
import { ApiError, call } from "../shared/api.js";
import { learnNetwork } from "./network.js";
import { remember } from "./preferences.js";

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

/** @typedef {{methods: string[], ticket?: string}} Demand for a second factor; with a ticket, the proof finishes a sign-in */

export const session = {
  /** @type {User | null} */
  user: null,
  /** Why the last session is over, for the sign-in screen to say. */
  farewell: "",
  /** Hears of every new value of `user`. @type {(anotherUser: boolean) => void} */
  onchange: () => {},
  /** Asks for a second factor, and gives the reply to its proof, or null. @type {(demand: Demand) => Promise<any>} */
  ondemand: async () => null,
  /** Where passkeys work, or why they do not. @type {{origin: string | null, problem: string | null}} */
  passkeys: { origin: null, problem: null },
  /** Who may create an account. @type {"open" | "listed" | "closed"} */
  registration: "open",
};

/** @param {User | null} user */
function setUser(user) {
  const anotherUser = user?.id !== session.user?.id;
  session.user = user;
  session.onchange(anotherUser);
}

/** @param {string} farewell */
export function forgetUser(farewell) {
  session.farewell = farewell;
  setUser(null);
}

/** @type {(error: unknown) => Demand | null} */
export const demandIn = (error) => (error instanceof ApiError && error.code === "second_factor_required" ? error.reply : null);

/**
 * Calls the API, and keeps `session` and the network true to what the replies say. If a creator's
 * request takes a second factor, it asks for one and goes on.
 * @type {typeof call}
 */
export async function api(method, path, body) {
  try {
    const reply = await call(method, path, body);
    if (reply.unprovenAccess) {
      // The service says this only once, and the question must stay until it is answered.
      remember("ownership-open-for", reply.user.id);
      history.replaceState(null, "", "#/reclaim");
    }
    if (reply.network) learnNetwork(reply.network);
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

/** @returns {Promise<User>} as it is now, since another tab or device may have changed it */
export const freshUser = async () => (await api("GET", "/auth/me")).user;

/**
 * @typedef {{id: string, current: boolean, byCode: boolean, createdAt: string, ip: string | null, userAgent: string | null}} Session
 * @returns {Promise<{sessions: Session[], hasPassword: boolean}>}
 */
export const listSessions = () => api("GET", "/auth/sessions");
