// A user's own forecast, and whether it still stands, in a few words.

import { chosenPercent, day } from "../lib/format.js";
import { questionsIn } from "../lib/market.js";
import { claimText, outcomesText } from "./claims.js";
import { beliefText } from "./events.js";

const ENDINGS = new Map([
  ["withdrawn", "You withdrew it"],
  ["edited", "It ended when you set the price"],
  ["sold", "It ended when you sold"],
  ["called off", "It was called off"],
  ["decided", "It has been decided"],
  ["changed", "It ended when the question changed"],
  ["suspended", "It ended when the account was suspended"],
]);

/** For a place that already names the question. */
export function saidText(forecast, { id }) {
  const { target, belief } = forecast;
  if (typeof target === "string") return beliefText(forecast);
  const isAlone = !Array.isArray(target) && questionsIn(target).length === 1;
  return `${chosenPercent(belief)} ${isAlone ? outcomesText(id, target[id]) : claimText(target)}`;
}

export function standingText({ ended, until, resting }) {
  if (ended === "expired") return `It expired on ${day(until)}`;
  if (ended) return ENDINGS.get(ended) ?? "It no longer stands";
  return resting ? "It rests while trading is closed" : `It stands until ${day(until)}`;
}
