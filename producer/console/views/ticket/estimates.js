// The part of a scale's ticket that takes a low, a middle and a high estimate.

import { h } from "../../lib/dom.js";
import { length, percent } from "../../lib/format.js";
import { isDated, isTimed, positionOf } from "../../maths/scales.js";
import { edgeText, listed, outcomeText, quantileText } from "../../wording/claims.js";
import { ask } from "../dialog.js";
import { field, scaleDoubt, scaleInput, scaleUnit, scaleValue, unambiguous } from "../fields.js";
import { quantilesOf } from "../market/histogram.js";
import { revise } from "./draft.js";

const ESTIMATES = [["low", "Low"], ["middle", "Middle"], ["high", "High"]];

/** The three estimates, as `{ value }` or else `{ complaint }`. */
export function typedEstimates(question, draft) {
  const value = ESTIMATES.map(([name]) => scaleValue(question, draft[name]));
  const missing = value.indexOf(null);
  if (missing >= 0) return { complaint: `Give a ${isDated(question) ? "date" : "number"} for the ${ESTIMATES[missing][0]} estimate.` };
  const [low, middle, high] = value.map(positionOf);
  return low < middle && middle < high ? { value } : { complaint: "The estimates must rise from low to middle to high." };
}

/** `after` has the prices that the forecast would leave. */
export function estimatesInput(question, draft, prices, after) {
  const market = quantilesOf(question, question.outcomes.map((name) => ({ price: prices?.[name] })));
  const estimate = ([name, label], i) =>
    field(label, scaleInput(question, draft, name), [h("span", "Market"), " ", h("span", prices ? quantileText(question, market[i]) : "–")]);
  return [
    h("div",
      h("p", h("b", "I think it is…"), scaleUnit(question) && h("span.fine", ` in ${scaleUnit(question)}`)),
      h("p.fine", "One time in ten it is below the low, and one time in ten above the high.")),
    h("div.estimates", { class: [isDated(question) && "dated", isTimed(question) && "timed"], oninput: () => revise(draft) }, ESTIMATES.map(estimate)),
    comparison(question, prices ?? {}, after ?? {}),
    !isDated(question) && h("p.fine.as-read", ESTIMATES.some(([name]) => draft[name]) && `Read as ${ESTIMATES.map(([name]) => readText(question, draft[name])).join(" · ")}`),
  ];
}

const readText = (question, text) => (scaleValue(question, text) === null ? "–" : edgeText(scaleValue(question, text)));

/** Whether to go on with the estimates as they were read. */
export async function confirmEstimates(question, draft) {
  const doubts = ESTIMATES.map(([name]) => ({ name, ...scaleDoubt(question, draft[name]) })).filter(({ text }) => text);
  if (!doubts.length) return true;
  const mendable = doubts.filter(({ meant }) => meant !== null);
  const [title, keep] = ["Are these the estimates that you meant?", "Keep them"];
  const text = doubts.map((doubt) => h("span.line", doubt.text));
  if (!mendable.length) return ask({ title, text, confirm: keep });
  const answer = await ask({ title, text, confirm: `Use ${listed(mendable.map(({ meant }) => String(meant)))}`, other: keep });
  if (answer === true) revise(draft, Object.fromEntries(mendable.map(({ name, meant }) => [name, unambiguous(meant)])));
  return answer === keep;
}

/** The prices before and after the forecast, bin by bin. */
function comparison(question, prices, after) {
  const tallest = Math.max(...Object.values(prices), ...Object.values(after));
  const pair = (name) =>
    h("div", { title: `${outcomeText(question, name)}: now ${percent(prices[name])}, after your forecast ${percent(after[name])}` },
      h("i", { style: { height: length(prices[name] / tallest) } }),
      h("i.mine", { style: { height: length(after[name] / tallest) } }));
  return h("figure.comparison", h("div.bins", question.outcomes.map(pair)), h("figcaption.fine", h("span", "Market"), " ", h("span.mine", "After your forecast")));
}
