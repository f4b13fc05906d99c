// What the views share. Change it and call `redraw`, as every event handler does by itself.

export const state = {
  /** The token's role and user, and the market's name. Null until signed in. */
  me: null,
  /** Who trades: a trader's own user, or the one that another role has picked. */
  user: null,
  /** Whether a sign-in is under way, and why the last one ended. */
  signingIn: true,
  signInProblem: null,
  /** The invitation that has been opened and not yet accepted, as the server describes it. */
  invitation: null,
  /** Whether the user has only just joined, and has yet to be shown a question. */
  newcomer: false,

  /** "connecting", "live" or "lost". */
  connection: "connecting",
  /** The stream's latest prices, and its latest receipts with the newest first. */
  prices: null,
  receipts: [],
  /** Counts the market's moves, and the changes that must show at once. Reads follow both. */
  moves: 0,
  changes: 0,
  /** Count the changes to comments and to shown names, which are no part of the log. */
  comments: 0,
  renamings: 0,
  /** The host of the OpenID Connect provider, if the API has one. */
  provider: null,

  /** The assumed outcome of each assumed question. */
  assumed: new Map(),
  /** The page's name in the address, and what the Market and Network pages are narrowed to. */
  page: "market",
  search: "",
  tag: "",
  /** What the Market page is also narrowed to: "waiting", "unanswered", "stale" or "answered". */
  show: "",
  /** While the user goes through the waiting questions, the ids of those that have been shown. */
  round: null,
  /** What the Log page is narrowed to: a user's name or a part of it, a question and a type of command. */
  by: "",
  about: "",
  type: "",
  /** The id of the question in the panel. */
  selected: null,
  /** The view of the open dialog. */
  dialog: null,
  toast: null,
};

const TOAST_MS = 6000;
let draw = null;
let scheduled = false;

export function onRedraw(drawPage) {
  draw = drawPage;
  redraw();
}

export function redraw() {
  if (scheduled) return;
  scheduled = true;
  requestAnimationFrame(drawNow);
}

/** Draws at once what was waiting for the next frame. */
export function drawNow() {
  if (!scheduled) return;
  scheduled = false;
  draw();
}

export function announce(text) {
  const toast = (state.toast = { text });
  setTimeout(() => state.toast === toast && (state.toast = null), TOAST_MS);
  redraw();
}

export const isOperator = () => state.me.role === "operator";
export const mayAudit = () => isOperator() || state.me.role === "auditor";
export const mayTrade = () => state.me.role !== "auditor";
export const mayJoin = () => isOperator() || state.me.role === "frontend";
