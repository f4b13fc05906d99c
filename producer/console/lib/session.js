// Signing in and out. The token is kept for this tab only.

import { connect, get, pause, whoami } from "./api.js";
import { redraw, state } from "./state.js";
import { follow } from "./stream.js";

const RETRY_MS = 2000;
/** The user that `oddstree up` joins for whoever started it. */
const GUEST = "you";

export const signInLink = (token) =>
  `${location.origin}${location.pathname}#${new URLSearchParams({ token, market: state.me.market })}`;

/** Moves a sign-in link's token out of the address bar. Returns whether there was one. */
export function takeLink() {
  const link = new URLSearchParams(location.hash.slice(1));
  if (!link.has("token")) return false;
  history.replaceState(null, "", location.pathname);
  remember(link.get("token"), link.get("market"));
  return true;
}

/** Takes a token, or a whole sign-in link. */
export function signIn(text) {
  const link = new URLSearchParams(text.split("#")[1]);
  remember(link.get("token") ?? text, link.get("market"));
  location.reload(); // Nothing read with another token stays in memory.
}

export function signOut() {
  sessionStorage.clear();
  location.reload();
}

export function switchMarket(market) {
  remember(sessionStorage.getItem("token"), market);
  location.reload();
}

export function actAs(user) {
  state.user = user;
  sessionStorage.setItem("user", user);
}

/** Signs in with the remembered token, waiting for the server if it is away. */
export async function resume() {
  while (sessionStorage.getItem("token") && !state.me) {
    try {
      await enter(sessionStorage.getItem("token"));
    } catch (problem) {
      state.signInProblem = problem;
      redraw();
      await (problem.passing ? pause(RETRY_MS) : end(problem));
    }
  }
  state.signingIn = false;
  redraw();
}

async function enter(token) {
  if (!/^[ -~]+$/.test(token)) throw new Error("That is not a token. Paste the whole link.");
  connect({ token, onUnauthorized: end });
  const me = await whoami();
  const market = sessionStorage.getItem("market") || me.markets[0];
  if (!me.markets.includes(market)) throw new Error("That market is not open, or the token is not for it.");
  connect({ token, market, onUnauthorized: end });
  state.user = me.user ?? sessionStorage.getItem("user") ?? (await guest());
  state.me = { ...me, market };
  follow(state.me);
}

async function guest() {
  const first = await get("users/-/history", { user: GUEST, limit: 1 }).catch(() => []);
  return first.length ? GUEST : null;
}

function remember(token, market) {
  sessionStorage.clear();
  sessionStorage.setItem("token", token.trim());
  sessionStorage.setItem("market", market ?? "");
}

function end(problem) {
  sessionStorage.clear();
  Object.assign(state, { me: null, signInProblem: problem });
  redraw();
}
