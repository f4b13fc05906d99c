// Signing in and out. The token is kept for this tab, and on the device only if a trader asks.

import { connect, get, pause, post, whoami } from "./api.js";
import { newId } from "./commands.js";
import { redraw, state } from "./state.js";
import { follow } from "./stream.js";

const RETRY_MS = 2000;
/** The user that `oddstree up` joins for whoever started it. */
const GUEST = "you";
const KEPT = "sign-in";

const linkWith = (secret) => `${location.origin}${location.pathname}#${new URLSearchParams({ ...secret, market: state.me.market })}`;

export const signInLink = (token = sessionStorage.getItem("token")) => linkWith({ token });

export const invitationLink = (invite) => linkWith({ invite });

/** Moves the secret of a sign-in link or an invitation out of the address bar. Returns whether there was one. */
export function takeLink() {
  const link = new URLSearchParams(location.hash.slice(1));
  if (!link.has("token") && !link.has("invite")) return false;
  history.replaceState(null, "", location.pathname);
  remember(Object.fromEntries(link));
  return true;
}

/** Takes a token, a whole sign-in link or an invitation's link. */
export function signIn(text) {
  const [, fragment] = text.split("#");
  const link = Object.fromEntries(new URLSearchParams(fragment));
  remember(link.token || link.invite ? link : { token: text });
  location.reload(); // Nothing read with another token stays in memory.
}

export function signOut() {
  forget();
  location.reload();
}

export function switchMarket(market) {
  remember({ token: sessionStorage.getItem("token"), market });
  history.replaceState(null, "", location.pathname); // The address names this market's questions.
  location.reload();
}

export function actAs(user) {
  state.user = user;
  sessionStorage.setItem("user", user);
}

/** The `token`, `market` and `user` that a trader has left on this device, if any. */
export const keptSignIn = () => JSON.parse(localStorage.getItem(KEPT));

export const isKept = () => keptSignIn()?.token === sessionStorage.getItem("token");

export function keep(wanted) {
  const { market, user } = state.me;
  if (wanted) localStorage.setItem(KEPT, JSON.stringify({ token: sessionStorage.getItem("token"), market, user }));
  else if (isKept()) localStorage.removeItem(KEPT);
}

export function useKeptSignIn() {
  remember(keptSignIn());
  location.reload();
}

/** Opens the remembered invitation or signs in with the remembered token, waiting for the server if it is away. */
export async function resume() {
  const secret = () => sessionStorage.getItem("invite") || sessionStorage.getItem("token");
  if (!secret() && keptSignIn()) remember(keptSignIn());
  while (secret() && !state.me && !state.invitation) {
    try {
      if (!/^[ -~]+$/.test(secret())) throw new Error("That is not a token. Paste the whole link.");
      await (sessionStorage.getItem("invite") ? openInvitation(secret()) : enter(secret()));
    } catch (problem) {
      state.signInProblem = problem;
      redraw();
      await (problem.passing ? pause(RETRY_MS) : end(problem));
    }
  }
  state.signingIn = false;
  redraw();
}

async function openInvitation(token) {
  connect({ token, market: sessionStorage.getItem("market"), onUnauthorized: end });
  state.invitation = await get("invitation");
  state.signInProblem = null;
}

/** Joins under this name, and signs in. The name keeps its id, so that asking again after a lost answer works. */
export async function acceptInvitation(user) {
  const key = `joining as ${user}`;
  sessionStorage.setItem(key, sessionStorage.getItem(key) ?? newId());
  const accept = () => post("acceptances", { user, id: sessionStorage.getItem(key) });
  let answer = await accept();
  while (answer.status === "queued") answer = await pause(RETRY_MS).then(accept);
  remember({ token: answer.token, market: state.invitation.market });
  Object.assign(state, { invitation: null, newcomer: true, signingIn: true });
  await resume();
}

async function enter(token) {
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

function remember({ token = "", invite = "", market = "" }) {
  sessionStorage.clear();
  for (const [name, value] of Object.entries({ token, invite, market })) sessionStorage.setItem(name, value.trim());
}

function forget() {
  if (isKept()) localStorage.removeItem(KEPT);
  sessionStorage.clear();
}

/** Only a token that the server has refused leaves the device: it may be the trader's one way in. */
function end(problem) {
  if (problem.status === 401) forget();
  sessionStorage.clear();
  Object.assign(state, { me: null, invitation: null, dialog: null, signInProblem: problem });
  redraw();
}
