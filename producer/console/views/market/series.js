// What a question's chart draws. Heights run from 0 to 1, and there is one for each sample.
//
// `ticks` label the axis. Each of the `series` is a line, and a `band` lies between its `lows` and
// `highs`. Both have a `name`, and `textAt(i)` gives their reading at a sample.

import { percent } from "../../lib/format.js";
import { positionOf } from "../../maths/scales.js";
import { quantileText } from "../../wording/claims.js";
import { edgeTexts, quantilesOf } from "./histogram.js";

const MOST_LINES = 4;
const MOST_TICKS = 5;

/** The chosen outcome, and the likeliest others. The second of two would only mirror the first. */
export function outcomeSeries({ outcomes }, samples, chosen) {
  const last = samples.at(-1).prices;
  const others = outcomes.length > 2 ? outcomes.filter((name) => name !== chosen) : [];
  const names = [chosen, ...others.sort((a, b) => (last[b] ?? 0) - (last[a] ?? 0))].slice(0, MOST_LINES);
  return {
    ticks: [0, 0.5, 1].map((height) => ({ height, label: `${100 * height}%` })),
    // An outcome that a split made has no price before the split.
    series: names.map((name) => ({ name, heights: samples.map(({ prices }) => prices[name]), textAt: (i) => percent(samples[i].prices[name]) })),
  };
}

/** The median and the 80% range. As in the histogram, every bin is equally tall. */
export function scaleSeries(question, samples) {
  const bins = question.outcomes.length;
  const ends = question.edges.map(positionOf);

  function heightOf({ bin, position }) {
    if (position === null) return (bin ? bins - 0.5 : 0.5) / bins;
    const below = Math.max(0, ends.findLastIndex((end) => end < position));
    return (below + 1 + (position - ends[below]) / (ends[below + 1] - ends[below])) / bins;
  }

  const points = samples.map(({ prices }) => {
    const then = { ...question, edges: edgesAt(question, prices) };
    const quantiles = quantilesOf(then, Object.values(prices).map((price) => ({ price })));
    return quantiles.map((point) => ({ height: heightOf(point), text: () => quantileText(then, point) }));
  });
  const heights = (level) => points.map((each) => each[level].height);
  const step = Math.ceil(ends.length / MOST_TICKS);
  return {
    ticks: edgeTexts(question).map((label, i) => ({ label, height: (i + 1) / bins })).filter((_, i) => i % step === 0),
    series: [{ name: "Median", heights: heights(1), textAt: (i) => points[i][1].text() }],
    band: { name: "80% range", lows: heights(0), highs: heights(2), textAt: (i) => `${points[i][0].text()} – ${points[i][2].text()}` },
  };
}

/** The edges that the scale had at a sample, before later splits. A bin's name begins with its lower edge. */
function edgesAt({ edges, outcomes }, prices) {
  const lowerEdge = (name) => name.split(" ", 1)[0];
  const known = new Set(Object.keys(prices).map(lowerEdge));
  return edges.filter((_, i) => known.has(lowerEdge(outcomes[i + 1])));
}
