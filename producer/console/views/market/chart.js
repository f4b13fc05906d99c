// A question's prices over time. The pointer, a finger or the arrow keys pick a moment to read.

import { get } from "../../lib/api.js";
import { h } from "../../lib/dom.js";
import { moment } from "../../lib/format.js";
import { hasEnded } from "../../lib/market.js";
import { read } from "../../lib/reads.js";
import { loaded } from "../parts.js";
import { outcomeSeries, scaleSeries } from "./series.js";

/** In the picture's own units. The plot lies between the axis and `RIGHT`, and between `TOP` and `BOTTOM`. */
const [WIDTH, HEIGHT, RIGHT, TOP, BOTTOM] = [340, 136, 332, 8, 112];
/** The room that a character of the axis takes. */
const CHARACTER = 6;
const [MINUTE_MS, DAY_MS] = [60_000, 86_400_000];
const KEY_STEPS = { ArrowLeft: -1, ArrowDown: -1, ArrowRight: 1, ArrowUp: 1, PageDown: -10, PageUp: 10, Home: -Infinity, End: Infinity };

/** The question being read, and the seq of its chosen sample. */
let picked = {};

export function priceChart(question, outcome) {
  const load = () => get("questions/-/history", { question: question.id });
  return loaded(read("history", question.id, load, { every: 3000 }), (samples) => chart(samples, question, outcome));
}

function chart(samples, question, outcome) {
  if (!samples.length) return h("p.fine", "No history yet.");
  const times = samples.map(({ time }) => Date.parse(time));
  const [start, end] = [times[0], Math.max(times[0] + 1000, times.at(-1), hasEnded(question) ? 0 : Date.now())];
  const { ticks, series, band } = question.edges ? scaleSeries(question, samples) : outcomeSeries(question, samples, outcome);
  const left = 10 + CHARACTER * Math.max(...ticks.map(({ label }) => label.length));
  const x = (time) => left + ((time - start) / (end - start)) * (RIGHT - left);
  const y = (height) => (BOTTOM - height * (BOTTOM - TOP)).toFixed(1);

  /** The corners of a staircase, since a price holds until the next. */
  function steps(heights) {
    const across = (i) => (i < times.length ? x(times[i]).toFixed(1) : RIGHT);
    return heights.flatMap((height, i) => (height === undefined ? [] : [[across(i), y(height)], [across(i + 1), y(height)]]));
  }

  const found = picked.id === question.id ? samples.findLastIndex(({ seq }) => seq <= picked.seq) : -1;
  const index = found < 0 ? samples.length - 1 : found;
  const { time } = samples[index];
  const cursor = found < 0 ? RIGHT : x(times[index]);
  const pick = (i) => (picked = { id: question.id, seq: samples[Math.min(Math.max(i, 0), samples.length - 1)].seq });

  function point(event) {
    const box = event.currentTarget.getBoundingClientRect();
    pick(times.findLastIndex((each) => x(each) <= ((event.clientX - box.left) / box.width) * WIDTH));
  }

  function onkeydown(event) {
    if (!(event.key in KEY_STEPS)) return;
    event.preventDefault();
    pick(index + KEY_STEPS[event.key]);
  }

  const when = found < 0 ? "Now" : `From ${moment(time)}`;
  const controls = {
    role: "slider", tabindex: 0, "aria-label": "Price history",
    "aria-valuemin": 0, "aria-valuemax": samples.length - 1, "aria-valuenow": index,
    "aria-valuetext": `${when}: ${[...series, band].filter(Boolean).map(({ name, textAt }) => `${name} ${textAt(index)}`).join(", ")}`,
    onpointerdown: point, onpointermove: point, onkeydown,
    onpointerleave: (event) => event.pointerType === "mouse" && (picked = {}),
    onblur: () => (picked = {}),
  };
  return h("figure.chart",
    h("div", controls,
      h("svg", { viewBox: `0 0 ${WIDTH} ${HEIGHT}`, "aria-hidden": true },
        band && h("polygon.band", { points: [...steps(band.lows), ...steps(band.highs).reverse()].join(" ") }),
        ticks.map(({ height, label }) => [h("path.grid", { d: `M${left} ${y(height)}H${RIGHT}` }), h("text", { x: left - 6, y: y(height) }, label)]),
        timeAxis(start, end, x),
        found >= 0 && h("path.cursor", { d: `M${cursor} ${TOP}V${BOTTOM}` }),
        series.map(({ heights }, i) =>
          h("g", { class: `series-${i}` },
            h("polyline.line", { points: steps(heights).join(" ") }),
            heights[index] !== undefined && h("circle", { cx: cursor, cy: y(heights[index]), r: 3 }))).reverse())),
    h("figcaption",
      h("p.fine", `${when}, assuming nothing`),
      h("ul.legend", series.map((each, i) => legendLine(each, `series-${i}`, index)), band && legendLine(band, "band", index))));
}

const legendLine = ({ name, textAt }, style, index) => h("li", { class: style }, h("i"), h("span.name", name), h("b", textAt(index)));

function timeAxis(start, end, x) {
  const span = end - start;
  const date = span > DAY_MS ? { month: "short", day: "numeric", year: span > 300 * DAY_MS ? "numeric" : undefined } : {};
  const clock = span < 4 * DAY_MS ? { hour: "numeric", minute: "2-digit", second: span < 5 * MINUTE_MS ? "2-digit" : undefined } : {};
  const format = new Intl.DateTimeFormat(undefined, { ...date, ...clock });
  return ["start", "middle", "end"].map((anchor, i) => {
    const time = start + (i * span) / 2;
    return [h("path.grid", { d: `M${x(time)} ${BOTTOM}v5` }), h("text.time", { class: anchor, x: x(time), y: HEIGHT - 9 }, format.format(time))];
  });
}
