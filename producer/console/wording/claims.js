// Questions, claims and points on a scale in words.

import { roughly, scaleNumber } from "../lib/format.js";
import { info, possibleOutcomes, titleOf } from "../lib/market.js";
import { isDated, isTimed, positionOf } from "../maths/scales.js";

const DAY_MS = 86_400_000;
// The edges of a scale are in UTC. In the reader's own zone, 1 June could read as 31 May.
const DAY = new Intl.DateTimeFormat(undefined, { dateStyle: "medium", timeZone: "UTC" });
const DAY_IN_YEAR = new Intl.DateTimeFormat(undefined, { month: "short", day: "numeric", timeZone: "UTC" });
const MINUTE = new Intl.DateTimeFormat(undefined, { dateStyle: "medium", timeStyle: "short", timeZone: "UTC" });

export const quoted = (text) => `“${text}”`;

export const named = (id) => quoted(titleOf(id));

export const listed = (items) => new Intl.ListFormat("en-GB").format(items);

/** An edge or a value, as it was given. */
export function edgeText(edge, { withYear = true } = {}) {
  if (typeof edge !== "string") return scaleNumber(edge);
  return edge.includes("T") ? `${MINUTE.format(positionOf(edge))} UTC` : (withYear ? DAY : DAY_IN_YEAR).format(positionOf(edge));
}

/** A quantile of a scale. One in an open end is only known to lie past the edge. */
export function quantileText(question, { bin, position }) {
  const { edges } = question;
  if (question.has_values) return question.outcomes[bin];
  if (position === null) return rangeText(bin ? { from: edges.at(-1) } : { below: edges[0] });
  if (!isDated(question)) return roughly(position, edges[bin] - edges[bin - 1]);
  const isShort = positionOf(edges.at(-1)) - positionOf(edges[0]) < 3 * DAY_MS;
  return isShort || isTimed(question) ? `${MINUTE.format(position)} UTC` : DAY.format(position);
}

export function rangeText({ from, below }) {
  const dated = typeof (from ?? below) === "string";
  if (from == null) return `${dated ? "before" : "below"} ${edgeText(below)}`;
  return below == null ? `${edgeText(from)} or ${dated ? "later" : "more"}` : `${edgeText(from)} to ${edgeText(below)}`;
}

export const binText = (edges, bin) => rangeText({ from: edges[bin - 1], below: edges[bin] });

/** An outcome's name. That of a scale's bin is written like every other number and time here. */
export function outcomeText(question, name) {
  const bin = question?.edges && !question.has_values ? question.outcomes.indexOf(name) : -1;
  return bin < 0 ? name : binText(question.edges, bin);
}

export const outcomeOf = (id, name) => outcomeText(info()?.byId.get(id), name);

/** How a question ended. */
export function endingText(question) {
  if (question.status !== "resolved") return question.status;
  return `resolved as ${question.value === null ? quoted(outcomeText(question, possibleOutcomes(question)[0])) : edgeText(question.value)}`;
}

export function outcomesText(id, outcomes) {
  const isRange = typeof outcomes === "object" && !Array.isArray(outcomes);
  return isRange ? quoted(rangeText(outcomes)) : [outcomes].flat().map((name) => quoted(outcomeOf(id, name))).join(" or ");
}

/** A claim, or the id of a whole question. */
export function claimText(claim) {
  if (typeof claim === "string") return named(claim);
  if (Array.isArray(claim)) return claim.map(claimText).join(", or ");
  return Object.entries(claim).map(([id, outcomes]) => `${outcomesText(id, outcomes)} on ${named(id)}`).join(" and ");
}

/** A total as a sum: `“yes” on “Rain?” + 2 × “Sales”`. */
export function totalText(total) {
  const terms = Object.entries(total).flatMap(([id, weights]) =>
    (typeof weights === "number" ? [[weights, named(id)]] : Object.entries(weights).map(([name, weight]) => [weight, claimText({ [id]: name })])));
  const term = ([weight, text]) => `${weight < 0 ? "−" : "+"} ${Math.abs(weight) === 1 ? "" : `${Math.abs(weight)} × `}${text}`;
  return terms.filter(([weight]) => weight).map(term).join(" ").replace(/^\+ /, "");
}

/** A scale's mean, which may lie in an open end. */
export function meanText(question, mean) {
  const { edges } = question;
  if (question.has_values || (edges.length < 2 && !isDated(question))) return roughly(mean, 1);
  const bin = edges.filter((edge) => positionOf(edge) <= positionOf(mean)).length;
  return quantileText(question, { bin: Math.min(Math.max(bin, 1), edges.length - 1), position: positionOf(mean) });
}

export const assumingText = (given) => (given ? `, assuming ${claimText(given)}` : "");
