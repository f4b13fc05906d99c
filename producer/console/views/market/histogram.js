// A scale as a histogram, with its median and the range from its 10% to its 90% point.

import { h } from "../../lib/dom.js";
import { length, percent } from "../../lib/format.js";
import { VISIBLE } from "../../lib/market.js";
import { isDated, isTimed, quantile } from "../../maths/scales.js";
import { edgeText, outcomeText, quantileText } from "../../wording/claims.js";
import { assuming } from "./assumptions.js";

const LEVELS = [0.1, 0.5, 0.9];
/** How many characters of labels fit under a card's histogram, and how many bins have room for a figure. */
const AXIS_CHARACTERS = 36;
const FIGURED_BINS = 8;

/** The 10%, 50% and 90% points of these priced bins. */
export const quantilesOf = ({ edges }, bins) => LEVELS.map((level) => quantile(edges, bins.map(({ price }) => price ?? 0), level));

/** Every bin is drawn equally wide, the open ends too, and its height is its probability. A click assumes it. */
export function histogram(question, bins) {
  const tallest = Math.max(...bins.flatMap(({ price, change }) => [price, price - change]));
  const column = (bin) => {
    const { name, price, change } = bin;
    const style = { "--kept": length(price / tallest), "--before": length((price - change) / tallest) };
    const label = `${outcomeText(question, name)}: ${percent(price)}`;
    return h("button.bin", { ...assuming(question, bin), style, title: label, "aria-label": `Assume ${label}` },
      h("i.column", bins.length <= FIGURED_BINS && price >= 0.005 && h("span", `${Math.round(100 * price)}%`)),
      Math.abs(change) >= VISIBLE && h("i.before"));
  };
  const [low, median, high] = quantilesOf(question, bins);
  const place = ({ bin, share, position }) => (bin + (position === null ? 0.5 : share)) / bins.length;
  const style = { "--low": length(place(low)), "--span": length(place(high) - place(low)), "--median": length(place(median)) };
  return h("figure.histogram",
    h("div.bins", bins.map(column)),
    h("div.range", { style }, h("i.span"), h("i.median")),
    h("div.edges", { "aria-hidden": true }, edgeLabels(question)),
    h("figcaption", question.value === null ? summary(question, low, median, high) : ["It was ", h("b", withUnit(question, edgeText(question.value)))]));
}

const withUnit = ({ unit }, text) => (unit ? `${text} ${unit}` : text);

function summary(question, low, median, high) {
  const range = `${quantileText(question, low)} – ${quantileText(question, high)}`;
  return [
    h("p", "Median ", h("b", withUnit(question, quantileText(question, median)))),
    h("p.fine", { title: `80% range: ${range}` }, `80%: ${range}`),
  ];
}

/** The edges as short labels for an axis. */
export function edgeTexts(question) {
  const { edges } = question;
  const share = (length) => isDated(question) && edges[0].slice(0, length) === edges.at(-1).slice(0, length);
  if (share("2027-06-01".length) && isTimed(question)) return edges.map((edge) => `${edge.slice(11, 16) || "00:00"} UTC`);
  return edges.map((edge) => edgeText(edge, { withYear: !share("2027".length) }));
}

function edgeLabels(question) {
  const { edges } = question;
  const labels = edgeTexts(question);
  const step = Math.ceil(((edges.length + 1) * (Math.max(...labels.map((label) => label.length)) + 1)) / AXIS_CHARACTERS);
  const first = Math.floor(((edges.length - 1) % step) / 2);
  return labels.map((label, i) => i % step === first && h("span", { style: { left: length((i + 1) / (edges.length + 1)) } }, label));
}
