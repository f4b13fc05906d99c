// The market's HTTP API. The token travels only in a header.

import { state } from "./state.js";

const REQUEST_MS = 20_000;
const COMMAND_MS = 30_000;
const RETRY_MS = 1000;

let connection = null;
/** The last event that this page caused. No answer may be older. */
let ownSeq = 0;
/** The ids of commands with no outcome yet, by content, so that a repeat is applied once. */
const inDoubt = new Map();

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

/** Takes `token`, `market` and `onUnauthorized`. */
export function connect(settings) {
  connection = settings;
}

/** Objects come without a prototype, so "constructor" and "__proto__" are names like any other. */
export function parse(text) {
  const isObject = (value) => value && typeof value === "object" && !Array.isArray(value);
  return JSON.parse(text, (_, value) => (isObject(value) ? Object.setPrototypeOf(value, null) : value));
}

export const pause = (ms) => new Promise((resolve) => setTimeout(resolve, ms));

export const whoami = async () => (await exchange("v1/me")).value;

/** Names go in `query`, and `-` in their place in the path, where `..` would climb. */
export const get = async (path, query = {}) => (await ask(`${path}?${queryString(query)}`)).value;

export const post = async (path, body) => (await postWithSeq(path, body)).value;

export const postWithSeq = (path, body) => ask(path, { method: "POST", body: JSON.stringify(body) });

export const remove = (path) => ask(path, { method: "DELETE" });

export function openStream(headers, signal) {
  ownSeq = 0; // The server may have come back with another log.
  return send(marketPath("stream"), { headers, signal });
}

/** Sends a command under one id until it has a receipt or a rejection. */
export async function command(path, body, idField = "id") {
  const content = JSON.stringify([path, body]);
  if (!inDoubt.has(content)) inDoubt.set(content, newId());
  const identified = { ...body, [idField]: inDoubt.get(content) };
  for (const deadline = Date.now() + COMMAND_MS; Date.now() < deadline; await pause(RETRY_MS)) {
    const outcome = await post(path, identified).catch((problem) => problem);
    if (outcome.passing || outcome.status === "queued") continue;
    inDoubt.delete(content);
    state.changes += 1;
    ownSeq = Math.max(ownSeq, (outcome.figures ?? outcome).seq ?? 0);
    if (outcome instanceof Error) throw outcome;
    return outcome;
  }
  const detail = "It may still take effect. Sending it again is safe: it will count only once.";
  throw new Problem({ reason: "queued", detail });
}

const marketPath = (path) => `v1/markets/${encodeURIComponent(connection.market)}/${path}`;

const ask = (path, options) => exchange(marketPath(path), { ...options, headers: { "Oddstree-Seq": ownSeq } });

async function exchange(url, options) {
  const response = await send(url, { ...options, signal: AbortSignal.timeout(REQUEST_MS) });
  const value = response.status === 204 ? null : await response.text().then(parse).catch(unreachable);
  return { value, seq: response.headers.get("Oddstree-Seq") };
}

async function send(url, { headers, ...options }) {
  const { token, onUnauthorized } = connection;
  const signed = { ...headers, Authorization: `Bearer ${token}`, "Content-Type": "application/json" };
  const response = await fetch(url, { ...options, headers: signed }).catch(unreachable);
  if (response.ok) return response;
  const { status } = response;
  const document = await response.json().catch(() => null); // A proxy may answer in HTML.
  const problem = new Problem({ reason: "unavailable", detail: `The server answered ${status}.`, ...document, status });
  if (status === 401) onUnauthorized(problem);
  throw problem;
}

function unreachable() {
  throw new Problem({ reason: "unavailable", detail: "The server cannot be reached." });
}

const queryString = (query) => new URLSearchParams(Object.entries(query).filter(([, value]) => value != null));

/** `crypto.randomUUID` is missing on plain HTTP. */
const newId = () => Array.from(crypto.getRandomValues(new Uint32Array(4)), (n) => n.toString(36)).join("-");
