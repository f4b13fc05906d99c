// Refusals in words.

import { percent, percentRange, points } from "../lib/format.js";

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
  if (reason === "terms_worsened" && figures.probability == null) {
    return "Prices moved before the sale arrived, and it would have left less cash than was shown. Nothing was sold.";
  }
  if (reason === "terms_worsened") {
    return `Another edit took it to ${percent(figures.probability)} before yours arrived. Nothing was staked.`;
  }
  if (reason === "stake_exceeded") {
    return `The price is now ${percent(figures.probability)}, so you would risk ${points(figures.stake)} points. Nothing was staked.`;
  }
  if (reason === "over_limit" && figures.low != null) {
    return `Your points now cover ${percentRange(figures.low, figures.high)}. Nothing was staked.`;
  }
  if (reason === "over_limit" && figures.bound != null) {
    return "With this, the house could lose more than its bound. Look for accounts that gain unfairly before you accept a higher one.";
  }
  return message;
}

export const reasonName = (reason) => reason.replaceAll("_", " ");
