const timeout = 20_000;
const uploadTimeout = 120_000;

/**
 * The body of a failure reply. Match on `code`, and never on the English in `error` or `message`.
 * @typedef {{code: string, error: string, message?: string}} Failure
 */

/** A failure reply from the service. Status 0 means that no readable reply came. */
export class ApiError extends Error {
  /**
   * @param {number} status
   * @param {Failure} reply
   * @param {number} retryAfter in milliseconds
   */
  constructor(status, reply, retryAfter = 0) {
    super(reply.error);
    this.status = status;
    this.code = reply.code;
    this.title = reply.error;
    this.detail = reply.message ?? "";
    this.retryAfter = retryAfter;
    /** @type {any} the whole body, because some failures have more fields, such as a ticket */
    this.reply = reply;
  }
}

/**
 * Calls the API of the service that served the page. Every error that this function throws is an ApiError.
 * @param {string} method
 * @param {string} path
 * @param {object} [body] a Blob is sent as it is, and anything else as JSON
 * @returns {Promise<any>}
 */
export async function call(method, path, body) {
  const content = body instanceof Blob ? { body } : body && { headers: { "Content-Type": "application/json" }, body: JSON.stringify(body) };
  const signal = AbortSignal.timeout(body instanceof Blob ? uploadTimeout : timeout);
  const response = await fetch(path, { method, signal, ...content }).catch(() => null);
  const reply = await response?.json().catch(() => null);
  if (response?.ok && reply) return reply;
  const retryAfter = Number(response?.headers.get("Retry-After")) * 1000 || 0;
  if (response && reply?.error) throw new ApiError(response.status, reply, retryAfter);
  throw new ApiError(0, { code: "no_answer", error: "The service did not answer", message: "Check your connection and try again." }, retryAfter);
}
