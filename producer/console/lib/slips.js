// Input that the market would accept, but that is probably not what was meant.
// Slips in an operator's commands are not here: the server's preview warns of those.

import { parsePercent } from "./format.js";

/** Below this price, "0.8" is as likely to mean 0.8% as 80%. */
const SMALL_PRICE = 0.02;
/** A stake above this share of the cash is confirmed first. */
const LARGE_SHARE = 0.25;

/** What `text` would mean as a fraction, in percent, where it looks like one: "0,8" gives "80". */
export function meantAsFraction(text, price) {
  const digits = /^\s*0*[.,](\d*[1-9])0*\s*$/.exec(text)?.[1];
  return digits && price >= SMALL_PRICE ? String(Number(`0.${digits}e2`)) : null;
}

export const isLargeStake = (stake, cash) => stake > LARGE_SHARE * cash;

/** Whether `text` is the price as the page prints it, or to as many more decimals as were typed. */
export function isPresentPrice(text, price) {
  const decimals = Math.max(1, /[.,](\d*)/.exec(text)?.[1].length ?? 0);
  return Math.abs(parsePercent(text) - price) <= 0.005 / 10 ** decimals;
}

/** A sentence about a new user's name, if it is blank or has spaces that no one will see. */
export function nameSlip(name) {
  if (!name.trim()) return "The name is blank.";
  return name === name.trim() ? null : "The name begins or ends with a space.";
}
