// A question's prices over time. The pointer, a finger or the arrow keys pick a moment to read.

import { get } from "../../lib/api.js";
import { h } from "../../lib/dom.js";
import { moment, percent } from "../../lib/format.js";
import { hasEnded } from "../../lib/market.js";
import { read } from "../../lib/reads.js";
import { loaded } from "../parts.js";

/** In the picture's own units. The plot lies between `LEFT` and `RIGHT`, and `TOP` and `BOTTOM`. */
const [WIDTH, HEIGHT, LEFT, RIGHT, TOP, BOTTOM] = [340, 136, 34, 332, 8, 112];
const MOST_LINES = 4;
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
  const x = (time) => LEFT + ((time - start) / (end - start)) * (RIGHT - LEFT);
  const y = (price) => (BOTTOM - price * (BOTTOM - TOP)).toFixed(1);
  const names = drawnOutcomes(question, outcome, samples.at(-1).prices);

  /** An outcome that a split made has no price before it. */
  function line(name) {
    const points = samples.flatMap(({ prices }, i) => (name in prices ? [[x(times[i]).toFixed(1), y(prices[name])]] : []));
    return points.length ? `M${points[0]}${points.map(([left, top]) => `H${left}V${top}`).join("")}H${RIGHT}` : "";
  }

  const found = picked.id === question.id ? samples.findLastIndex(({ seq }) => seq <= picked.seq) : -1;
  const index = found < 0 ? samples.length - 1 : found;
  const { prices, time } = samples[index];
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
    "aria-valuetext": `${when}: ${names.map((name) => `${name} ${percent(prices[name])}`).join(", ")}`,
    onpointerdown: point, onpointermove: point, onkeydown,
    onpointerleave: (event) => event.pointerType === "mouse" && (picked = {}),
    onblur: () => (picked = {}),
  };
  return h("figure.chart",
    h("div", controls,
      h("svg", { viewBox: `0 0 ${WIDTH} ${HEIGHT}`, "aria-hidden": true },
        [0, 0.5, 1].map((price) => [h("path.grid", { d: `M${LEFT} ${y(price)}H${RIGHT}` }), h("text", { x: LEFT - 6, y: y(price) }, `${100 * price}%`)]),
        timeAxis(start, end, x),
        found >= 0 && h("path.cursor", { d: `M${cursor} ${TOP}V${BOTTOM}` }),
        names.map((name, i) =>
          h("g", { class: `series-${i}` }, h("path.line", { d: line(name) }), name in prices && h("circle", { cx: cursor, cy: y(prices[name]), r: 3 }))).reverse())),
    h("figcaption",
      h("p.fine", `${when}, assuming nothing`),
      h("ul.legend", names.map((name, i) => h("li", { class: `series-${i}` }, h("i"), h("span.name", name), h("b.number", percent(prices[name])))))));
}

/** The chosen outcome, and the likeliest others. The second of two would only mirror the first. */
function drawnOutcomes({ outcomes }, chosen, prices) {
  const others = outcomes.length > 2 ? outcomes.filter((name) => name !== chosen) : [];
  return [chosen, ...others.sort((a, b) => (prices[b] ?? 0) - (prices[a] ?? 0))].slice(0, MOST_LINES);
}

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
