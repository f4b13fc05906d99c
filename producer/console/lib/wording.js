// Commands and refusals in words.

import { percent, points } from "./format.js";

const HEADLINES = new Map([
  ["terms_worsened", "The price moved first"],
  ["stake_exceeded", "The stake has gone up"],
  ["over_limit", "Over the limit"],
  ["question_closed", "Trading has stopped"],
  ["impossible", "That cannot happen"],
  ["not_linked", "These questions are not linked"],
  ["too_complex", "Too much for the market to compute"],
  ["unknown_user", "No such user"],
  ["unknown_question", "No such question"],
  ["unknown_outcome", "No such outcome"],
  ["already_exists", "That name is taken"],
  ["id_conflict", "That id was already used"],
  ["invalid", "That is not valid"],
  ["unauthorized", "This token does not work"],
  ["forbidden", "Your role may not do that"],
  ["rate_limited", "Too many requests"],
  ["queued", "No answer yet"],
]);

export const headline = (problem) =>
  HEADLINES.get(problem.reason) ?? (problem.passing ? "The market is unavailable" : "That did not work");

/** The server's sentence, unless it speaks of arguments that the console sets by itself. */
export function explanation({ reason, figures, message }) {
  if (reason === "terms_worsened") {
    return `Another edit took it to ${percent(figures.probability)} before yours arrived. Nothing was staked.`;
  }
  if (reason === "stake_exceeded") {
    return `The price is now ${percent(figures.probability)}, so you would risk ${points(figures.stake)} points. Nothing was staked.`;
  }
  if (reason === "over_limit" && figures.low != null) {
    return `Your points now cover ${percent(figures.low)} to ${percent(figures.high)}. Nothing was staked.`;
  }
  if (reason === "over_limit" && figures.bound != null) {
    return "This would pay traders for outcomes that cannot happen together, so the house could lose more than its bound. " +
      "Resolve the questions that this one is tied to first, or accept the higher bound.";
  }
  return message;
}

export const reasonName = (reason) => reason.replaceAll("_", " ");

export function describeClaim(claim) {
  if (typeof claim === "string") return claim;
  if (Array.isArray(claim)) return claim.map(describeClaim).join(", or ");
  return Object.entries(claim).map(([id, outcomes]) => `${id} = ${[outcomes].flat().join(" or ")}`).join(" and ");
}

function describeEdit({ target, given, to }, result) {
  const assuming = given ? `, assuming ${describeClaim(given)}` : "";
  if (typeof to !== "number") return `repriced ${target}${assuming}`;
  const from = result ? ` from ${percent(result.before)}` : "";
  return `moved ${describeClaim(target)}${from} to ${percent(result?.after ?? to)}${assuming}`;
}

const DESCRIPTIONS = new Map([
  ["edit", describeEdit],
  ["sell", ({ question }) => `sold ${question}`],
  ["join", () => "joined"],
  ["grant", (grant) => `was granted ${points(grant.points)} points`],
  ["add_question", ({ id }) => `added ${id}`],
  ["link", ({ questions }) => `linked ${questions.join(", ")}`],
  ["close", ({ question }) => `closed ${question}`],
  ["reopen", ({ question }) => `reopened ${question}`],
  ["rule_out", ({ question, outcomes }) => `ruled out ${question} = ${outcomes.join(" or ")}`],
  ["resolve", ({ question, outcome }) => `resolved ${question} as ${outcome}`],
  ["settle", ({ question }) => `settled ${question}`],
]);

/** What an event, a receipt or a line of history did, to follow the name of who did it. */
export function describeEvent({ seq, command, result }) {
  if (seq === 0) return "opened the market";
  if (!command?.type) return "sent something unreadable";
  return DESCRIPTIONS.get(command.type)?.(command, result) ?? command.type;
}
