// Signing in and out. A sign-in is kept for its tab, and on the device only if a trader asks.
// A link that is opened waits beside the tab's sign-in, and replaces it only once it has proved to work.

import { connect, get, pause, post, providerIssuer, sponsoredSignIn, whoami } from "./api.js";
import { newId, resumeInquiries } from "./commands.js";
import { announce, redraw, state } from "./state.js";
import { follow } from "./stream.js";

const RETRY_MS = 2000;
/** The user that `oddstree up` joins for whoever started it. */
const GUEST = "you";
const [KEPT, LINK, JOINING, MARKET] = ["sign-in", "link", "joining", "market"];

const signOuts = new BroadcastChannel("sign-outs");

const stored = (storage, name) => JSON.parse(storage.getItem(name));
const store = (storage, name, value) => storage.setItem(name, JSON.stringify(value));

// A sign-in has a `token`, a `market`, and a `user` if it is a trader's.

export function tabSignIn() {
  const [token, market, user] = ["token", "market", "trader"].map((name) => sessionStorage.getItem(name));
  return token ? { token, market, user } : null;
}

export const keptSignIn = () => stored(localStorage, KEPT);

export const isKept = () => Boolean(keptSignIn()) && keptSignIn().token === tabSignIn()?.token;

export function keep(wanted) {
  if (wanted) store(localStorage, KEPT, tabSignIn());
  else if (isKept()) localStorage.removeItem(KEPT);
}

/** Nothing that was typed or chosen under another sign-in stays. */
function remember({ token, market, user }) {
  if (token !== tabSignIn()?.token || market !== tabSignIn().market) sessionStorage.clear();
  sessionStorage.removeItem(LINK);
  for (const [name, value] of Object.entries({ token, market, trader: user })) if (value) sessionStorage.setItem(name, value);
}

function forget(token) {
  if (keptSignIn()?.token === token) localStorage.removeItem(KEPT);
  if (tabSignIn()?.token === token) sessionStorage.clear();
}

// Links

const linkWith = (secret, market) => `${location.origin}${location.pathname}#${new URLSearchParams({ ...secret, market })}`;

export const signInLink = ({ token, market = state.me.market }) => linkWith({ token }, market);

export const invitationLink = (invite) => linkWith({ invite }, state.me.market);

/** Moves the secret of a sign-in link or an invitation out of the address bar. Returns whether there was one. */
export function takeLink() {
  const link = new URLSearchParams(location.hash.slice(1));
  if (!link.has("token") && !link.has("invite")) return false;
  history.replaceState(null, "", location.pathname);
  store(sessionStorage, LINK, Object.fromEntries(link));
  return true;
}

/** Takes a token, a whole sign-in link or an invitation's link. */
export function signIn(text) {
  const [, fragment] = text.trim().split("#");
  const link = Object.fromEntries(new URLSearchParams(fragment));
  store(sessionStorage, LINK, link.token || link.invite ? link : { token: text.trim() });
  restart();
}

/** Nothing that was read with another token stays in memory. */
function restart() {
  Object.assign(state, { me: null, dialog: null, signingIn: true });
  location.reload();
}

export function continueWith(earlier) {
  remember(earlier);
  restart();
}

export function switchMarket(market) {
  history.replaceState(null, "", location.pathname); // The address names this market's questions.
  continueWith({ ...tabSignIn(), market });
}

export function actAs(user) {
  state.user = user;
  sessionStorage.setItem("user", user);
}

export function signOut() {
  const { token } = tabSignIn();
  forget(token);
  signOuts.postMessage(token);
  restart();
}

signOuts.onmessage = ({ data: token }) => {
  if (tabSignIn()?.token !== token) return;
  forget(token);
  restart();
};

// The provider

export async function findProvider() {
  const issuer = await providerIssuer();
  state.provider = issuer ? new URL(issuer).host : null;
  redraw();
}

/** The market that this browser last entered, for a sign-in that no link names one for. */
export const lastMarket = () => localStorage.getItem(MARKET) ?? "main";

/** Joins by the open invitation, or ties the trader's account to the provider. The provider sends back a sign-in link. */
export async function goToProvider() {
  location.assign(await sponsoredSignIn());
}

// Entering

/**
 * Finishes a join that was cut short, or follows the link that was opened, or else signs in as before.
 * `mayErase(signIn)` is asked before a link replaces the only copy of a trader's sign-in.
 */
export async function resume(mayErase) {
  const [link, joining] = [stored(sessionStorage, LINK), stored(sessionStorage, JOINING) ?? stored(localStorage, JOINING)];
  if (joining && (link ? link.invite === joining.invite : !tabSignIn())) await attempt(() => finishJoining(joining));
  if (link && !state.me) await attempt(() => (link.invite ? openInvitation(link) : enter(link, mayErase)));
  if (!state.me && !state.invitation) {
    const [linkProblem, earlier] = [state.signInProblem, tabSignIn() ?? (link ? null : keptSignIn())];
    sessionStorage.removeItem(LINK);
    if (earlier) await attempt(() => enter(earlier));
    if (state.me && linkProblem) announce(`That link does not work, so you are signed in as before. ${linkProblem.message}`);
  }
  state.signingIn = false;
  redraw();
}

/** Repeats a step for as long as the server is away. Its last problem stays in the state. */
async function attempt(step) {
  for (;;) {
    try {
      return await step();
    } catch (problem) {
      state.signInProblem = problem;
      redraw();
      if (!problem.passing) return;
      await pause(RETRY_MS);
      state.signInProblem = null;
    }
  }
}

function connectWith(token, market, onUnauthorized) {
  if (!/^[ -~]+$/.test(token)) throw new Error("That is not a token. Paste the whole link.");
  connect({ token, market, onUnauthorized });
}

async function enter({ token, market: wanted }, mayErase) {
  connectWith(token, null, () => forget(token));
  const me = await whoami();
  const market = wanted || me.markets[0];
  if (!me.markets.includes(market)) throw new Error("That market is not open, or the token is not for it.");
  const earlier = tabSignIn();
  const erases = earlier?.user && !isKept() && (earlier.user !== me.user || earlier.market !== market);
  if (erases && mayErase && !(await mayErase(earlier))) return;
  remember({ token, market, user: me.user });
  localStorage.setItem(MARKET, market);
  connectWith(token, market, (problem) => end(token, problem));
  state.user = me.user ?? sessionStorage.getItem("user") ?? (await guest());
  state.me = { ...me, market };
  follow(state.me);
  resumeInquiries();
}

async function guest() {
  const first = await get("users/-/history", { user: GUEST, limit: 1 }).catch(() => []);
  return first.length ? GUEST : null;
}

/** The server has refused the token. */
function end(token, problem) {
  forget(token);
  Object.assign(state, { me: null, dialog: null, signInProblem: problem });
  redraw();
}

// Joining

async function openInvitation({ invite, market }) {
  connectWith(invite, market);
  state.invitation = await get("invitation");
}

/**
 * Joins under this name, and signs in. Only the request's id can fetch the new account's token again,
 * so the request is stored before it is sent, where the sign-in will be.
 */
export async function acceptInvitation(user, stay) {
  const joining = { ...stored(sessionStorage, LINK), user, stay, id: newId() };
  store(stay ? localStorage : sessionStorage, JOINING, joining);
  await attempt(() => finishJoining(joining));
}

async function finishJoining({ invite, market, user, stay, id }) {
  const dropRequest = () => (stay ? localStorage : sessionStorage).removeItem(JOINING);
  function refused(problem) {
    if (!problem.passing) dropRequest();
    throw problem;
  }
  connectWith(invite, market);
  const accept = () => post("acceptances", { user, id }).catch(refused);
  let answer = await accept();
  while (answer.status === "queued") answer = await pause(RETRY_MS).then(accept);
  remember({ token: answer.token, market, user: answer.user });
  keep(stay);
  dropRequest();
  state.newcomer = true;
  await enter(tabSignIn());
  state.invitation = null;
}
