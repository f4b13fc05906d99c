// What a command asked for, or did, as a sentence.

import { chosenPercent, count, direction, exactly, moment, percent, plural, points } from "../lib/format.js";
import { nameOf } from "../lib/users.js";
import { assumingText, claimText, edgeText, listed, named, outcomeOf, quoted } from "./claims.js";
import { inOwnWords } from "./refusals.js";

const MOST_SHARES = 6;
const AMENDED = { title: "title", description: "description", tags: "tags", closes: "closing time" };

/** The largest shares of a distribution over a question's outcomes. */
export function sharesText(shares, question) {
  const entries = Object.entries(shares).filter(([, share]) => share > 0);
  const least = entries.map(([, share]) => share).sort((a, b) => b - a)[MOST_SHARES - 1] ?? 0;
  const shown = entries.filter(([, share]) => share >= least).slice(0, MOST_SHARES);
  const rest = entries.length > shown.length ? [`${count(entries.length - shown.length)} more`] : [];
  return listed([...shown.map(([name, share]) => `${percent(share)} ${quoted(outcomeOf(question, name))}`), ...rest]);
}

export function beliefText({ belief, estimates, target }) {
  if (!estimates) return typeof belief === "number" ? chosenPercent(belief) : sharesText(belief, target);
  const [low, middle, high] = estimates.map((estimate) => edgeText(estimate));
  return `${middle} (80%: ${low} – ${high})`;
}

export const amendedText = (fields) => listed(Object.keys(AMENDED).filter((name) => name in fields).map((name) => AMENDED[name]));

const stakeText = (result) => (result ? `, staking ${points(result.stake)} points` : "");

const moveText = (result) =>
  typeof result?.before === "number" ? `, which moved it from ${percent(result.before)} to ${percent(result.after)}` : "";

/** What a forecast or a renewal did. */
const tradeText = (result) => (result?.stake === 0 ? ", which staked nothing more" : `${moveText(result)}${stakeText(result)}`);

const loansText = (result) =>
  result?.borrowers ? `, and the house lent ${points(result.loans)} points to ${plural(result.borrowers, "trader")}` : "";

const resultText = (question, outcome, value) => (value == null ? quoted(outcomeOf(question, outcome)) : edgeText(value));

function edit({ target, given, to }, result) {
  if (typeof result?.before !== "number") {
    return ["set", "set", `${claimText(target)} to ${beliefText({ belief: to, target })}${assumingText(given)}${stakeText(result)}`];
  }
  const verbs = result.after >= result.before ? ["raise", "raised"] : ["lower", "lowered"];
  const move = `from ${percent(result.before)} to ${percent(result.after)}`;
  return [...verbs, `${claimText(target)} ${move}${assumingText(given)}${stakeText(result)}`];
}

function forecast({ target, given, belief, estimates, until }, result) {
  const standing = until ? `, standing until ${moment(until)}` : "";
  const terms = `${assumingText(given)}${tradeText(result)}${standing}`;
  return ["forecast", "forecast", `${claimText(target)} at ${beliefText({ belief, estimates, target })}${terms}`];
}

function sell({ question, fraction = 1 }, result) {
  const share = fraction < 1 ? `${chosenPercent(fraction)} of ` : "";
  return ["sell", "sold", `${share}their holding in ${named(question)}${result ? `, leaving ${points(result.cash)} in cash` : ""}`];
}

function split({ question, outcome, into, at }) {
  return ["split", "split", at == null ? `${claimText({ [question]: outcome })} into ${sharesText(into)}` : `${named(question)} at ${edgeText(at)}`];
}

function unresolve({ question, to, value }, result) {
  if (to == null && value == null) return ["take back", "took back", `the result of ${named(question)}${loansText(result)}`];
  return ["correct", "corrected", `the result of ${named(question)} to ${resultText(question, to, value)}${loansText(result)}`];
}

function settle({ question, at }, result) {
  const shares = result?.at ?? at;
  return ["settle", "settled", `${named(question)} at ${shares && shares !== "price" ? sharesText(shares, question) : "its price"}`];
}

/** For each type of command: its verb, the verb's past, and the rest. `result` is missing unless it was accepted. */
export const SENTENCES = new Map(Object.entries({
  join: () => ["join", "joined", "the market"],
  grant: (grant) => ["grant", "granted", `${exactly(grant.points)} points to ${nameOf(grant.user)}`],
  edit,
  forecast,
  renew: ({ target, given }, result) =>
    ["renew", "renewed", `their standing forecast of ${claimText(target)}${assumingText(given)}${tradeText(result)}`],
  clear: ({ target, given }, result) => ["trade", "traded", `the standing forecasts of ${claimText(target)}${assumingText(given)}${moveText(result)}`],
  withdraw: ({ target, given }) => ["withdraw", "withdrew", `their standing forecast of ${claimText(target)}${assumingText(given)}`],
  renew_forecasts: (_, result) => ["renew", "renewed", `the standing forecasts${result ? `, and ${count(result.traded)} traded` : ""}`],
  sell,
  add_question: ({ id, title }) => ["add", "added", `the question ${quoted(title || id)}`],
  amend: (amend) => ["amend", "amended", `the ${amendedText(amend)} of ${named(amend.question)}${amend.closes ? `, to close at ${moment(amend.closes)}` : ""}`],
  link: ({ questions }) => ["link", "linked", listed(questions.map(named))],
  unlink: ({ questions }) => ["unlink", "unlinked", listed(questions.map(named))],
  constrain: ({ claim, given }) => ["require", "required", `${claimText(claim)}${given ? ` wherever ${claimText(given)} holds` : ""}`],
  split,
  upgrade: (_, result) => ["upgrade", "upgraded", `the market's rules${result ? ` to version ${result.rules}` : ""}`],
  close: ({ question }) => ["close", "closed", named(question)],
  reopen: ({ question, closes }) => ["reopen", "reopened", `${named(question)}${closes ? ` until ${moment(closes)}` : ""}`],
  rule_out: ({ question, outcomes }) => ["rule out", "ruled out", claimText({ [question]: outcomes })],
  resolve: ({ question, outcome, value, as_of: asOf }, result) =>
    ["resolve", "resolved", `${named(question)} as ${resultText(question, outcome, value)}${asOf ? `, calling off the bets after ${moment(asOf)}` : ""}${loansText(result)}`],
  settle,
  unresolve,
  annul: ({ question }, result) => ["annul", "annulled", `${named(question)}${loansText(result)}`],
  void: ({ users, question, since }, result) =>
    ["call off", "called off", `the bets${users ? ` of ${listed(users.map(nameOf))}` : ""}${question ? ` on ${named(question)}` : ""}${since ? ` made after ${moment(since)}` : ""}${loansText(result)}`],
  suspend: ({ user }) => ["suspend", "suspended", nameOf(user)],
  reinstate: ({ user }) => ["reinstate", "reinstated", nameOf(user)],
}));

const partsOf = (command, result) => SENTENCES.get(command.type)?.(command, result) ?? ["send", "sent", `the command ${command.type}`];

/** What a command asks for: `resolve “Rain?” as “yes”`. */
export function requestText(command) {
  const [verb, , rest] = partsOf(command);
  return `${verb} ${rest}`;
}

export function actorOf({ seq, command }) {
  if (seq !== 0 && !command?.type) return "Someone";
  if (["clear", "upgrade"].includes(command?.type)) return "The market";
  return command?.user !== undefined && !["grant", "suspend", "reinstate"].includes(command.type) ? nameOf(command.user) : "The operator";
}

/** What an event, a receipt or a line of history did, to follow the name of its actor. */
export function eventText({ seq, command, result, rejected }) {
  if (seq === 0) return "opened the market.";
  if (!command?.type) return "sent something unreadable.";
  if (rejected) return `tried to ${requestText(command)}, and was refused.`;
  const [, past, rest] = partsOf(command, result);
  return `${past} ${rest}.`;
}

/** What an ending or a correction did to the reader's own points. */
export function payoutText({ paid, freed, loan, cash, indirect, notes = [] }) {
  const taken = loan - (cash ?? loan);
  const flat = direction(taken) === "up" ? `took ${points(taken)} points of cash` : indirect ? "changed the worth of bets on linked questions" : "paid nothing";
  const parts = [{ up: `paid ${points(paid)} points`, down: `cost ${points(-paid)} points`, flat }[direction(paid)]];
  if (freed > 0 && direction(paid) !== "down") parts.push(`freed a stake of ${points(freed)}`);
  if (loan > 0) parts.push(`needed a loan of ${points(loan)}`);
  return [`That ${listed(parts)}.`, ...notes.map(inOwnWords)].join(" ");
}
