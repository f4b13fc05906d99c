// Input that the market would accept, but that is probably not what was meant.
// The server's preview warns of the slips that it can see in an operator's command.

import { parseNumber, parsePercent } from "./format.js";

/** Below this price, "0.8" is as likely to mean 0.8% as 80%. */
const SMALL_PRICE = 0.02;
/** A stake above this share of the cash is confirmed first. */
const LARGE_SHARE = 0.25;
const STAKE_MARGIN = 1.02;
/** A value is far off a scale when it lies this many of the scale's widths outside, or this many times below its first edge. */
const FAR = 20;
const WRITES_DECIMAL_COMMAS = (0.5).toLocaleString().includes(",");

/** What `text` would mean as a fraction, in percent, where it looks like one: "0,8" gives "80". */
export function meantAsFraction(text, price) {
  const digits = /^\s*0*[.,](\d*[1-9])0*\s*$/.exec(text)?.[1];
  return digits && price >= SMALL_PRICE ? String(Number(`0.${digits}e2`)) : null;
}

/** Prices on a busy market never stand still, so a stake may come out this much above the one that was shown. */
export const stakeCap = (stake) => (Math.floor(10 * stake * STAKE_MARGIN) + 1) / 10;

export const isLargeStake = (stake, cash) => stake > LARGE_SHARE * cash;

/** What "2.000" or "1,081" means to those who write numbers the other way. Null where there is only one reading. */
function otherReading(text) {
  const match = /^\s*([-−]?[1-9]\d{0,2})([.,])(\d{3})\s*$/.exec(text);
  return match && parseNumber(`${match[1]}${match[2] === "." ? "" : "."}${match[3]}`);
}

/** The other reading of a number typed on a scale, unless the scale speaks for the way in which it was read. */
export function meantOnScale(text, edges) {
  const other = otherReading(text);
  // By ratio, since 2 is as far from 2,000 as from 0.002.
  const distance = (value) => Math.abs(Math.asinh(value) - Math.asinh(Math.min(Math.max(value, edges[0]), edges.at(-1))));
  return other !== null && distance(other) <= distance(parseNumber(text)) ? other : null;
}

/** `edges` are numbers. */
export function isFarOff(value, edges) {
  const [first, last] = [edges[0], edges.at(-1)];
  const width = last - first || Math.abs(first) || Infinity;
  return value < first - FAR * width || value > last + FAR * width || (value > 0 && value < first / FAR);
}

/** The edges that these typed ones may have been meant as: "10,20" as two, or "2.000" as 2000. Null if there is no doubt. */
export function meantAsEdges(texts) {
  const parts = texts.flatMap((text) => text.split(/[,\s]/));
  const numbers = parts.map((part) => (/^0\d/.test(part) ? NaN : parseNumber(part)));
  if (parts.length > texts.length && numbers.every((number, i) => number > (numbers[i - 1] ?? -Infinity))) return numbers;
  const isDoubtful = texts.some((text) => otherReading(text) !== null && (WRITES_DECIMAL_COMMAS || text.endsWith(".000")));
  return isDoubtful ? texts.map((text) => otherReading(text) ?? parseNumber(text)) : null;
}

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
