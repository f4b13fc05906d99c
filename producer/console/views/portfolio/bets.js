// The portfolio's bets, each with what has become of it.

import { h } from "../../lib/dom.js";
import { moment, percent, points } from "../../lib/format.js";
import { info, openOutcomes, questionsIn } from "../../lib/market.js";
import { state } from "../../lib/state.js";
import { positionOf } from "../../maths/scales.js";
import { claimText, outcomeOf } from "../../wording/claims.js";
import { gain, section, sides } from "../parts.js";
import { olderButton, readHistory, shown } from "./records.js";

const BET_TYPES = { edit: "Price set", forecast: "Forecast", renew: "Renewal" };

export function bets() {
  const { records = [], older } = readHistory().value ?? {};
  const accepted = records.filter(({ result, payout }) => result && !payout);
  const found = accepted.filter(({ command }) => command.type in BET_TYPES).flatMap(tradesOf).filter(({ result }) => result.stake > 0);
  const voidings = records.filter(({ command, payout }) => payout && (command.type === "void" ? command.users?.includes(state.user) ?? true : command.as_of));
  const sales = accepted.filter(({ command }) => command.type === "sell");
  return (found.length > 0 || older) &&
    section("Bets", null,
      h("p.fine", "Each as it was made, and what has become of it."),
      h("ul.rows", found.slice(0, shown.bets).map((bet) => betRow(bet, fateOf(bet, sales, voidings)))),
      olderButton("bets", found, older));
}

/** One renewal can trade on several claims. */
const tradesOf = (record) => [
  { ...record, key: record.seq },
  ...(record.result.also ?? []).map((result, i) => ({ ...record, key: `${record.seq} ${i}`, command: { ...result, type: "renew" }, result })),
];

function betRow({ key, time, command: { type, target, given }, result }, { badge, ending }) {
  const isWhole = result.gain_if_not == null;
  const payoffs = isWhole
    ? Object.entries(result.gain_if).map(([name, amount]) => [outcomeOf(target, name), amount])
    : [["If so", result.gain_if], ["If not", result.gain_if_not]];
  return h("li", { key, class: ending && "muted" },
    h("div.grow",
      h("p", !isWhole && (result.gain_if > 0 ? "For " : "Against "), claimText(target), " ", badge && h("span.badge", badge)),
      given && h("p", { class: ending ? "fine" : "only-if" }, `${ending ? "Assumed" : "Called off unless"} ${claimText(given)}`),
      ending ? h("p.sides", h("span", ending)) : sides(payoffs)),
    h("div.aside", h("b.number", `${ending ? "Staked" : "Stake"} ${points(result.stake)}`), h("p.fine", `${BET_TYPES[type]}, ${moment(time)}`)));
}

/** A `badge` for a bet that is no longer as it was made. One that is over has an `ending` in place of its payoffs. */
function fateOf({ seq, time, command: { target, given }, result }, sales, voidings) {
  const ids = questionsIn(target, given);
  const callsOff = ({ seq: at, command: { question, since, as_of: asOf } }) =>
    at > seq && (!question || ids.includes(question)) && !(Date.parse(time) <= Date.parse(since ?? asOf));
  const statuses = ids.map((id) => info().byId.get(id)?.status);
  // A sale gives back its share of every earlier bet that names its question.
  const kept = sales.reduce((share, { seq: at, command }) => (at > seq && ids.includes(command.question) ? share * (1 - (command.fraction ?? 1)) : share), 1);
  const holds = given ? truthOf(given) : true;
  if (statuses.includes("annulled")) return { badge: "called off", ending: "Its question was annulled, so the stake came back." };
  if (kept === 0) return { badge: "sold", ending: "It no longer wins or loses." };
  if (voidings.some(callsOff)) return { badge: "called off", ending: "The operator called it off, so the stake came back." };
  if (holds === false) return { badge: "called off", ending: "What it assumed did not happen, so the stake came back." };
  const paid = payoffOf(target, result);
  if (paid === undefined || !holds) {
    if (statuses.every((status) => status === "settled" || status === "resolved")) return { badge: "settled", ending: "It was paid at the shares of the settlement." };
    if (paid !== undefined) return { badge: paid > 0 ? "wins unless called off" : "loses unless called off" };
    return { badge: kept < 1 && `${percent(1 - kept)} sold` };
  }
  // An approximate bet's figures are only the least that it pays.
  return { badge: paid > 0 ? "won" : "lost", ending: [result.route === "approximate" && "At least ", gain(kept * paid), kept < 1 && " on the part that was not sold"] };
}

/** What the bet pays if its assumptions hold, or undefined while its target is open. */
function payoffOf(target, { gain_if: ifSo, gain_if_not: ifNot }) {
  if (typeof target !== "string") return { true: ifSo, false: ifNot }[truthOf(target)];
  const left = openOutcomes(info().byId.get(target) ?? { outcomes: [] });
  return left.length === 1 ? ifSo[left[0]] : undefined;
}

/** Whether results and logic have made a claim true or false. Undefined while it is open. */
function truthOf(claim) {
  const cases = [claim].flat().map((terms) => {
    const truths = Object.entries(terms).map(([id, outcomes]) => termTruth(info().byId.get(id), outcomes));
    return truths.includes(false) ? false : truths.every(Boolean) || undefined;
  });
  return cases.includes(true) || (cases.includes(undefined) ? undefined : false);
}

function termTruth(question, outcomes) {
  if (!question) return undefined;
  const isRange = typeof outcomes === "object" && !Array.isArray(outcomes);
  const names = isRange ? binsIn(question, outcomes) : [outcomes].flat();
  const left = openOutcomes(question);
  if (left.every((name) => names.includes(name))) return true;
  // An outcome that has since been split goes by other names.
  return names.every((name) => question.outcomes.includes(name) && !left.includes(name)) ? false : undefined;
}

function binsIn({ outcomes, edges }, { from = -Infinity, below = Infinity }) {
  const ends = [-Infinity, ...edges.map(positionOf), Infinity];
  return outcomes.filter((_, bin) => ends[bin] >= positionOf(from) && ends[bin + 1] <= positionOf(below));
}
