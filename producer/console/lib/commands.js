// Sends commands so that each counts once, and keeps track of those that have no outcome yet.

import { post, pause, Problem, sawOwnEvent } from "./api.js";
import { announce, redraw, state } from "./state.js";

const PATIENCE_MS = 30_000;
const RETRY_MS = 1000;

/** The route of each command that the console sends. */
const PATHS = {
  edit: "edits",
  forecast: "forecasts",
  withdraw: "withdrawals",
  sell: "sales",
  join: "users",
  grant: "grants",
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

/**
 * The commands with no outcome yet, by their content, so that one sent again keeps its id. Each has
 * its `command` and `id`, and whether it is known to be `queued`. While this page is still trying
 * to send it, it has a `stop` function.
 */
export const pending = new Map();

/** `crypto.randomUUID` is missing on plain HTTP. */
export const newId = () => Array.from(crypto.getRandomValues(new Uint32Array(4)), (n) => n.toString(16).padStart(8, "0")).join("");

/**
 * Returns the command's receipt, or throws its rejection. Tries for 30 s, or until the signal `cancelled`.
 * It then throws a problem whose promise `heard` gives the command's record, if the stream brings one.
 * From then on the same command would count again, so its form must stop offering to resend it.
 */
export async function send(command, cancelled) {
  const control = new AbortController();
  const signal = AbortSignal.any([control.signal, cancelled].filter(Boolean));
  const key = JSON.stringify(command);
  const entry = pending.get(key) ?? { command, id: newId(), queued: false };
  pending.set(key, Object.assign(entry, { stop: () => control.abort(), since: Date.now(), dismissed: false }));
  const body = { ...command, [command.type === "add_question" ? "command_id" : "id"]: entry.id };
  while (!signal.aborted && Date.now() < entry.since + PATIENCE_MS) {
    const outcome = await post(PATHS[command.type], body, signal).catch((problem) => problem);
    entry.queued ||= outcome.status === "queued";
    if (!outcome.passing && outcome.status !== "queued") return conclude(key, outcome);
    redraw();
    await pause(RETRY_MS, signal);
  }
  entry.stop = null;
  redraw();
  const problem = new Problem({ reason: "queued", detail: `${doubtAbout(entry)} Sending it again is safe: it counts only once.` });
  throw Object.assign(problem, { heard: new Promise((resolve) => (entry.onHeard = resolve)) });
}

function conclude(key, outcome) {
  pending.delete(key);
  state.changes += 1;
  sawOwnEvent((outcome.figures ?? outcome).seq ?? 0);
  if (outcome instanceof Error) throw outcome;
  return outcome;
}

export const doubtAbout = ({ queued }) =>
  queued
    ? "It is in the market's queue, and will be decided when the market resumes."
    : "It may already have reached the market, and would then still take effect.";

/** Ends the doubt about a command that this page gave up on, when the stream brings its outcome. */
export function heardOf(record) {
  const { id, rejected } = record;
  for (const [key, entry] of pending) {
    if (entry.id !== id || entry.stop) continue;
    pending.delete(key);
    state.changes += 1;
    entry.onHeard(record);
    announce(rejected ? `What was pending has been refused: ${rejected.message}` : "What was pending has now taken effect.");
  }
}
