const patience = 20_000;
const uploadPatience = 120_000;

/** A refusal from the service, or, with status 0, no answer that could be read. */
export class ApiError extends Error {
  /**
   * @param {number} status
   * @param {string} title the reply's `error`
   * @param {string} detail the reply's `message`
   * @param {number} retryAfter in milliseconds
   * @param {any} reply all of it, since some refusals say how to go on
   */
  constructor(status, title, detail, retryAfter = 0, reply = {}) {
    super(title);
    this.status = status;
    this.title = title;
    this.detail = detail;
    this.retryAfter = retryAfter;
    this.reply = reply;
  }
}

/**
 * Calls the service that served the page. It throws only ApiError.
 * @param {string} method
 * @param {string} path
 * @param {object} [body] a Blob is sent as it is, and anything else as JSON
 * @returns {Promise<any>}
 */
export async function call(method, path, body) {
  const content = body instanceof Blob ? { body } : body && { headers: { "Content-Type": "application/json" }, body: JSON.stringify(body) };
  const signal = AbortSignal.timeout(body instanceof Blob ? uploadPatience : patience);
  const response = await fetch(path, { method, signal, ...content }).catch(() => null);
  const reply = await response?.json().catch(() => null);
  if (response?.ok && reply) return reply;
  const retryAfter = Number(response?.headers.get("Retry-After")) * 1000 || 0;
  if (response && reply?.error) throw new ApiError(response.status, reply.error, reply.message ?? "", retryAfter, reply);
  throw new ApiError(0, "The service did not answer", "Check your connection and try again.", retryAfter);
}
