// Sends commands so that each counts once, and keeps track of those that have no outcome yet.

import { get, pause, post, Problem, sawOwnEvent } from "./api.js";
import { redraw, state } from "./state.js";

const PATIENCE_MS = 30_000;
const RETRY_MS = 1000;
const BATCH = 1000;
const STORED = "doubts";

/** The route of each command that the console sends. */
const PATHS = {
  edit: "edits",
  forecast: "forecasts",
  withdraw: "withdrawals",
  sell: "sales",
  join: "users",
  grant: "grants",
  suspend: "suspensions",
  reinstate: "reinstatements",
  void: "voidings",
  add_question: "questions",
  amend: "amendments",
  link: "links",
  unlink: "unlinks",
  constrain: "constraints",
  split: "splits",
  close: "closures",
  reopen: "reopenings",
  rule_out: "exclusions",
  resolve: "resolutions",
  settle: "settlements",
  unresolve: "corrections",
  annul: "annulments",
};

/** These follow the prices and the clock, so they can differ between two presses of one button. */
const WITHOUT_GUARDS = { seen: null, min_cash: null, max_stake: null, until: null };

/**
 * The commands whose outcome the user has not been told. Each has its `command`, `id` and `form`, and
 * whether it is known to be `queued`. While this page is still sending it, it has a `stop` function.
 * Afterwards the market is asked for its `fate`: a receipt or a problem.
 */
export const pending = new Set();

/** `crypto.randomUUID` is missing on plain HTTP. */
export const newId = () => Array.from(crypto.getRandomValues(new Uint32Array(4)), (n) => n.toString(16).padStart(8, "0")).join("");

/**
 * Returns the command's receipt, or throws its rejection. Tries for 30 s, or until the signal `cancelled`.
 * It then throws a problem whose promise `heard` gives the command's fate, once the market knows it.
 *
 * A command that the same `form` sends again while it is in doubt keeps its id, and so counts once.
 * Any other is a new act, with a new id. A dialog's signal stands for its form.
 */
export async function send(command, cancelled, form = cancelled ?? {}) {
  const control = new AbortController();
  const signal = AbortSignal.any([control.signal, cancelled].filter(Boolean));
  const entry = { ...(takeEarlier(command, form) ?? { command, id: newId() }), form, stop: () => control.abort(), since: Date.now() };
  pending.add(entry);
  const body = { ...entry.command, [command.type === "add_question" ? "command_id" : "id"]: entry.id };
  while (!signal.aborted && Date.now() < entry.since + PATIENCE_MS) {
    const outcome = await post(PATHS[command.type], body, signal).catch((problem) => problem);
    entry.queued ||= outcome.status === "queued";
    if (!outcome.passing && outcome.status !== "queued") {
      pending.delete(entry);
      if (noteOutcome(outcome) instanceof Error) throw outcome;
      return outcome;
    }
    redraw();
    await pause(RETRY_MS, signal);
  }
  entry.stop = null;
  redraw();
  const problem = new Problem({ reason: "queued", detail: `${doubtAbout(entry)} Sending it again is safe: it counts only once.` });
  throw Object.assign(problem, { heard: new Promise((resolve) => inquire(entry, resolve)) });
}

/**
 * Sends commands in order, and returns a receipt or a problem for each. `onProgress` gets the number that are decided.
 * Each must have its id, which makes it safe to send a batch again until all of it is decided.
 */
export async function sendAll(commands, signal, onProgress) {
  const outcomes = [];
  let since = Date.now();
  while (outcomes.length < commands.length) {
    const answer = await post("commands", { commands: commands.slice(outcomes.length, outcomes.length + BATCH) }, signal).catch((problem) => problem);
    if (answer instanceof Problem && !answer.passing) throw answer;
    const batch = answer instanceof Problem ? [] : answer.map((each) => (each.reason ? new Problem(each) : each));
    const open = batch.findIndex((each) => each.passing || each.status === "queued");
    const decided = open < 0 ? batch : batch.slice(0, open);
    outcomes.push(...decided.map(noteOutcome));
    onProgress(outcomes.length);
    redraw();
    if (decided.length) since = Date.now();
    else await pause(RETRY_MS, signal);
    if (outcomes.length < commands.length && (signal.aborted || Date.now() > since + PATIENCE_MS)) {
      throw new Error(`It stopped after ${outcomes.length} of ${commands.length}, and some more may have been queued. Sending it again is safe: each counts only once.`);
    }
  }
  return outcomes;
}

/** The id and the content under which this form has already sent the command, unless the market has decided it. */
function takeEarlier(command, form) {
  const intent = (each) => JSON.stringify({ ...each, ...WITHOUT_GUARDS });
  const earlier = [...pending].find((entry) => entry.form === form && (!entry.fate || isLost(entry.fate)) && intent(entry.command) === intent(command));
  pending.delete(earlier);
  return earlier && { id: earlier.id, queued: earlier.queued, command: earlier.fate ? command : earlier.command };
}

export const isLost = (fate) => fate.reason === "not_found";

function noteOutcome(outcome) {
  state.changes += 1;
  sawOwnEvent((outcome.figures ?? outcome).seq ?? 0);
  return outcome;
}

export const doubtAbout = ({ queued }) =>
  queued
    ? "It is in the market's queue, and will be decided when the market resumes."
    : "It may already have reached the market, and would then still take effect.";

/** Asks what became of a command that is no longer being sent, until the market says or the form sends it again. */
async function inquire(entry, onHeard) {
  while (state.me && pending.has(entry) && !entry.fate) {
    await pause(RETRY_MS); // Also lets a request that was cut off arrive first.
    const answer = await get(`edits/${entry.id}`, { user: entry.command.user, wait: 0 }).catch((problem) => problem);
    entry.queued ||= answer.status === "queued";
    if (pending.has(entry) && !answer.passing && answer.status !== "queued") {
      Object.assign(entry, { fate: noteOutcome(answer), dismissed: false });
      onHeard?.(answer);
    }
    redraw();
  }
}

/** Takes up the doubts that this tab had before it was reloaded. */
export function resumeInquiries() {
  for (const entry of JSON.parse(sessionStorage.getItem(STORED)) ?? []) {
    pending.add(entry);
    inquire(entry);
  }
}

addEventListener("pagehide", () => {
  const doubts = [...pending].filter(({ fate }) => !fate).map(({ command, id, queued }) => ({ command, id, queued }));
  if (state.me) sessionStorage.setItem(STORED, JSON.stringify(doubts));
});
