// Why a question's price moved, which other questions tell most about it, and a scale's mean.

import { get, post } from "../../lib/api.js";
import { h } from "../../lib/dom.js";
import { percent, plural } from "../../lib/format.js";
import { assumptions, titleOf, VISIBLE } from "../../lib/market.js";
import { read } from "../../lib/reads.js";
import { listed, meanText, named, outcomeOf, outcomeText, quoted } from "../../wording/claims.js";
import { button, facts, loaded, shift } from "../parts.js";

const MOST_CAUSES = 4;
const MOST_INFLUENCES = 3;

const sum = (numbers) => numbers.reduce((total, number) => total + number, 0);

export function mean(question) {
  const body = { question: question.id, given: assumptions() };
  const { value } = read("mean", body, () => post("questions/-/mean", body));
  return facts([body.given ? "Mean, under your assumptions" : "Mean", value === undefined ? "–" : `${meanText(question, value)} ${question.unit}`.trim()]);
}

/** The past week's change in one outcome, by the questions whose trades or endings made it. */
export function moves(question, outcome) {
  const { id } = question;
  return loaded(read("moves", id, () => get("questions/-/moves", { question: id }), { every: 10_000 }), (groups) => {
    const all = groups.map((group) => ({ ...group, change: group.change[outcome] ?? 0 })).sort((a, b) => Math.abs(b.change) - Math.abs(a.change));
    const shown = all.filter(({ change }) => Math.abs(change) >= VISIBLE).slice(0, MOST_CAUSES);
    const [whole, rest] = [all, all.slice(shown.length)].map((some) => sum(some.map(({ change }) => change)));
    const subject = quoted(outcomeText(question, outcome));
    if (!shown.length && Math.abs(whole) < VISIBLE) return h("p.fine", `${subject} has not moved in the past week.`);
    const where = ({ questions }) => listed(questions.map((each) => (each === id ? "this question" : named(each)))) || "the market";
    return h("div.causes",
      h("p.spread", h("b", `${subject} in the past week`), Math.abs(whole) < VISIBLE ? "no change" : shift(whole)),
      shown.map((group) => h("p.spread", h("span", `${plural(group.events, "event")} on ${where(group)}`), shift(group.change))),
      Math.abs(rest) >= VISIBLE && h("p.spread", h("span", "Everything else"), shift(rest)));
  });
}

/** For each other question, the outcomes that would raise and lower this `outcome` most. `open` shows that question. */
export function influences(question, outcome, open) {
  const body = { question: question.id, given: assumptions(question.id), limit: MOST_INFLUENCES };
  const row = ({ question: other, prices }) => {
    const cases = Object.entries(prices).sort((a, b) => b[1][outcome] - a[1][outcome]);
    const ends = [cases[0], cases.at(-1)].map(([name, then]) => `${percent(then[outcome])} if ${quoted(outcomeOf(other, name))}`);
    return h("li", { key: other }, button(titleOf(other), () => open(other), "link"), h("p.fine", `${quoted(outcomeText(question, outcome))} would be ${listed(ends)}.`));
  };
  return loaded(read("influences", body, () => post("questions/-/influences", body), { every: 5000 }), (found) =>
    (found.length ? h("ul.causes", found.map(row)) : h("p.fine", "At today's prices, no other question tells anything about this one.")));
}
