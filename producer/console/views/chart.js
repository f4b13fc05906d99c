// Prices and rates over time.

import { get } from "../lib/api.js";
import { h } from "../lib/dom.js";
import { moment, percent } from "../lib/format.js";
import { read } from "../lib/reads.js";
import { loaded } from "./parts.js";

const [WIDTH, HEIGHT, MARGIN, AXIS] = [340, 116, 8, 34];
const MOST_LINES = 8;

/** The index of the sample under the pointer. */
let pointed = null;

export function priceChart(question, outcome) {
  const load = () => get("questions/-/history", { question: question.id });
  return loaded(read("history", question.id, load, { every: 3000 }), (samples) => chart(samples, question, outcome));
}

function chart(samples, question, outcome) {
  if (!samples.length) return h("p.fine", "No history yet.");
  // Samples are evenly spaced, or one quiet night would squeeze all the trading into a corner.
  const xs = samples.map((_, i) => AXIS + (i / samples.length) * (WIDTH - AXIS - MARGIN));
  const y = (price) => (MARGIN + (1 - price) * (HEIGHT - 2 * MARGIN)).toFixed(1);
  const line = (name) =>
    samples.map(({ prices }, i) => `${i ? "H" : "M"}${xs[i].toFixed(1)}${i ? "V" : " "}${y(prices[name])}`).join("") + `H${WIDTH - MARGIN}`;
  const others = question.outcomes.length > 2 ? question.outcomes.filter((name) => name !== outcome) : [];
  const [first, shown] = [samples[0], samples[pointed] ?? samples.at(-1)];

  function onpointermove(event) {
    const box = event.currentTarget.getBoundingClientRect();
    pointed = Math.max(0, xs.findLastIndex((x) => x <= ((event.clientX - box.left) / box.width) * WIDTH));
  }

  const label = `${outcome} went from ${percent(first.prices[outcome])} to ${percent(samples.at(-1).prices[outcome])}`;
  return h("figure.chart",
    h("svg", { viewBox: `0 0 ${WIDTH} ${HEIGHT}`, role: "img", "aria-label": label, onpointermove, onpointerleave: () => (pointed = null) },
      [0, 0.5, 1].map((price) => [
        h("path.grid", { d: `M${AXIS} ${y(price)}H${WIDTH}` }),
        h("text", { x: AXIS - 6, y: y(price) }, `${100 * price}%`),
      ]),
      others.slice(0, MOST_LINES).map((name) => h("path.other", { d: line(name) })),
      h("path.area", { d: `${line(outcome)}V${y(0)}H${AXIS}Z` }),
      h("path.line", { d: line(outcome) }),
      h("circle", { cx: xs[pointed] ?? WIDTH - MARGIN, cy: y(shown.prices[outcome]), r: 3.5 })),
    h("figcaption.fine.spread",
      h("span", `Since ${moment(first.time)}, assuming nothing`),
      h("span", h("b", `${outcome}: ${percent(shown.prices[outcome])}`), samples[pointed] && ` at ${moment(shown.time)}`)));
}

/** The latest values, scaled to the largest, in room for `most` of them. */
export function sparkline(values, most) {
  const top = Math.max(1, ...values);
  const bar = (value, i) => `M${most - values.length + i + 0.5} 20v${-0.8 - (19 * value) / top}`;
  return h("svg.sparkline", { viewBox: `0 0 ${most} 20`, preserveAspectRatio: "none", "aria-hidden": true },
    h("path", { d: values.map(bar).join("") }));
}
