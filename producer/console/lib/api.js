// The market's HTTP API. The token travels only in a header.

const REQUEST_MS = 20_000;
const MOMENT_ATTEMPTS = 3;

let connection = null;
/** The last event that this page caused. No answer may be older. */
let ownSeq = 0;

/** A problem document. The status is 0 where no answer came. */
export class Problem extends Error {
  constructor({ reason, detail, status = 0, ...figures }) {
    super(detail);
    Object.assign(this, { reason, status, figures });
  }

  get passing() {
    return this.status === 0 || this.status === 429 || this.status >= 500;
  }
}

/** Takes `token`, `market` and perhaps `onUnauthorized`. */
export function connect(settings) {
  connection = settings;
}

/** Objects come without a prototype, so "constructor" and "__proto__" are names like any other. */
export function parse(text) {
  const isObject = (value) => value && typeof value === "object" && !Array.isArray(value);
  return JSON.parse(text, (_, value) => (isObject(value) ? Object.setPrototypeOf(value, null) : value));
}

/** Waits, but no longer than until `signal` aborts. */
export const pause = (ms, signal) =>
  new Promise((resolve) => {
    setTimeout(resolve, signal?.aborted ? 0 : ms);
    signal?.addEventListener("abort", resolve, { once: true });
  });

export const whoami = async () => (await exchange("v1/me")).value;

/** The issuer of the API's OpenID Connect provider, or null. It takes no token. */
export const providerIssuer = () => fetch("v1/sign-in/provider").then(async (response) => (await response.json()).issuer).catch(() => null);

export const providerPath = (market) => `v1/sign-in?${queryString({ market, return_to: location.pathname })}`;

/** Where to sign in at the provider, on the strength of the connection's invitation or trader's token. */
export const sponsoredSignIn = async () => (await exchange(providerPath(connection.market), { method: "POST" })).value.url;

/** Names go in `query`, and `-` in their place in the path, where `..` would climb. */
export const get = async (path, query) => (await getPage(path, query)).value;

/** The `value`, and where the `next` page begins if the server stopped searching early. */
export const getPage = (path, query = {}) => ask(`${path}?${queryString(query)}`);

export const post = async (path, body, signal) => (await postWithSeq(path, body, signal)).value;

export const postWithSeq = (path, body, signal) => ask(path, { method: "POST", body: JSON.stringify(body), signal });

/** The values of the `getPage` and `postWithSeq` requests that `start` makes, all as of one event if the market stands still for long enough. */
export async function atOneMoment(start) {
  for (let attempt = 1; ; attempt++) {
    const answers = await Promise.all(start());
    if (answers.every(({ seq }) => seq === answers[0].seq) || attempt === MOMENT_ATTEMPTS) return answers.map(({ value }) => value);
  }
}

export const remove = (path) => ask(path, { method: "DELETE" });

export function openStream(headers, signal) {
  ownSeq = 0; // The server may have come back with another log.
  return request(marketPath("stream"), { headers, signal });
}

export function sawOwnEvent(seq) {
  ownSeq = Math.max(ownSeq, seq);
}

/** Saves an answer as a file. A plain link would do, if it could carry the token. */
export async function download(path, name, signal) {
  const response = await request(marketPath(path), { headers: { "Oddstree-Seq": ownSeq }, signal });
  const href = URL.createObjectURL(await response.blob().catch(unreachable));
  Object.assign(document.createElement("a"), { href, download: name }).click();
  setTimeout(() => URL.revokeObjectURL(href), REQUEST_MS);
}

const marketPath = (path) => `v1/markets/${encodeURIComponent(connection.market)}/${path}`;

const ask = (path, options) => exchange(marketPath(path), { ...options, headers: { "Oddstree-Seq": ownSeq } });

async function exchange(url, options = {}) {
  const signal = AbortSignal.any([AbortSignal.timeout(REQUEST_MS), options.signal].filter(Boolean));
  const response = await request(url, { ...options, signal });
  const value = response.status === 204 ? null : await response.text().then(parse).catch(unreachable);
  return { value, seq: response.headers.get("Oddstree-Seq"), next: JSON.parse(response.headers.get("Oddstree-Next")) };
}

async function request(url, { headers, ...options }) {
  const { token, onUnauthorized } = connection;
  const signed = { ...headers, Authorization: `Bearer ${token}`, "Content-Type": "application/json" };
  const response = await fetch(url, { ...options, headers: signed }).catch(unreachable);
  if (response.ok) return response;
  const { status } = response;
  const document = await response.json().catch(() => null); // A proxy may answer in HTML.
  const problem = new Problem({ reason: "unavailable", detail: `The server answered ${status}.`, ...document, status });
  if (status === 401) onUnauthorized?.(problem);
  throw problem;
}

function unreachable() {
  throw new Problem({ reason: "unavailable", detail: "The server cannot be reached." });
}

const queryString = (query) => new URLSearchParams(Object.entries(query).filter(([, value]) => value != null));
