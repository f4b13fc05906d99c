// The network page: each connected group of questions as a picture.

import { h } from "../../lib/dom.js";
import { count, length, percent, plural } from "../../lib/format.js";
import { hasEnded, largestChange, matchesSearch, pricer, VISIBLE } from "../../lib/market.js";
import { redraw, state } from "../../lib/state.js";
import { arrange, groupsOf } from "../../maths/layout.js";
import { outcomeText } from "../../wording/claims.js";
import { select } from "../fields.js";
import { button, noQuestions, shift } from "../parts.js";
import { assumptionBar } from "./assumptions.js";
import { marketHeading } from "./page.js";
import { openPanel, withPanel } from "./panel.js";

/** In pixels. `gap` lies between neighbours, and `reach` between layers. */
const TITLED = { width: 184, height: 86, gap: 18, reach: 36 };
const UNTITLED = { width: 132, height: 54, gap: 12, reach: 38 };
const WIDEST_DOWNWARD = 1300;
const LARGEST_DRAWN = 1000;
const PAGE = 24;
const NEXT_PAGE = 500;
/** A group's padding and border. */
const FRAME = 24;
const ZOOMS = [["fit", "Fit"], ["1", "Full size"], ["0.75", "75%"], ["0.5", "50%"], ["0.3", "30%"]];

let shown = PAGE;
/** A phone scrolls a wide group, which would be too small to read if it were fitted. */
let zoom = matchMedia("(max-width: 700px)").matches ? "1" : "fit";
/** The element that holds the pictures. */
let board = null;
let cached = {};

export function networkPage(market) {
  const priced = pricer();
  const { size, groups } = structure(market);
  const draw = (id, place) => node(market.byId.get(id), priced(market.byId.get(id)), place);
  const found = groups.filter(({ ids }) => ids.some((id) => matchesSearch(market.byId.get(id))));
  const visible = found.slice(0, shown);
  const style = { "--width": `${size.width}px`, "--height": `${size.height}px` };
  return withPanel({ assumeFirst: true },
    marketHeading(market, select({ "aria-label": "Zoom", value: zoom, onchange: (event) => (zoom = event.target.value) }, ZOOMS)),
    assumptionBar(),
    h("div.groups", { style, mounted: measure }, visible.map((group) => picture(group, size, draw))),
    !found.length && noQuestions(market),
    found.length > shown && button(`Show more (${plural(found.length - shown, "group")} left)`, () => (shown += NEXT_PAGE), "more"),
    h("p.fine", "Arrows run from a question to those that depend on it. Dashed lines are links made since. Click a question to assume or trade it."));
}

function measure(element) {
  board = element;
  redraw();
}

function scale(width) {
  if (zoom !== "fit") return zoom;
  return Math.min(1, ((board?.clientWidth || innerWidth) - FRAME) / width);
}

/** Laid out again only when the links change. */
function structure(market) {
  if (cached.market === market) return cached;
  const key = JSON.stringify(market.questions.map(({ id, linked }) => [id, linked]));
  if (cached.key !== key) {
    const size = market.questions.some(({ id, title }) => (title || id).length > 16) ? TITLED : UNTITLED;
    cached = { key, size, groups: groupsOf(market.questions) };
  }
  return Object.assign(cached, { market });
}

/** Layers run downward, or else to the right if that is much narrower. */
function plan(group, { width, height, gap, reach }) {
  const downward = arrange(group, width + gap);
  const down = downward.extent <= Math.max(WIDEST_DOWNWARD, downward.depth * (width + reach));
  const { nodes, routes, extent, depth } = down ? downward : arrange(group, height + gap);
  const thickness = down ? height : width;
  const xy = (along, across) => (down ? [across, along] : [along, across]);
  const start = ({ layer }) => layer * (thickness + reach);

  function path({ stops, link }) {
    const curves = stops.slice(1).map((stop, i) => {
      const [middle, last] = [start(stop) - reach / 2, i === stops.length - 2];
      const end = xy(start(stop) - (last && !link ? 6 : 0), stop.place);
      const curve = `C${xy(middle, stops[i].place)} ${xy(middle - 6, stop.place)} ${end}`;
      return last ? curve : `${curve}L${xy(start(stop) + thickness, stop.place)}`;
    });
    return `M${xy(start(stops[0]) + thickness, stops[0].place)}${curves.join("")}`;
  }

  function head({ stops }) {
    const [tip, { place }] = [start(stops.at(-1)), stops.at(-1)];
    return `M${xy(tip - 1, place)}L${xy(tip - 7, place - 3.5)} ${xy(tip - 7, place + 3.5)}Z`;
  }

  return {
    box: xy(depth * (thickness + reach) - reach, extent),
    places: [...nodes].map(([id, at]) => [id, xy(start(at) + thickness / 2, at.place)]),
    edges: routes.map((route) => ({ ...route, path: path(route), head: !route.link && head(route) })),
  };
}

function picture(group, size, draw) {
  const key = group.ids[0];
  if (group.ids.length > LARGEST_DRAWN) {
    return h("p.note", { key }, `A group of ${count(group.ids.length)} questions is too large to draw. Follow its links from the Market page.`);
  }
  const { box: [width, height], places, edges } = (group.plan ??= plan(group, size));
  const [, [startX]] = places.reduce((top, place) => (place[1][1] < top[1][1] ? place : top));
  const mounted = (frame) => requestAnimationFrame(() => (frame.scrollLeft = (startX / width) * frame.scrollWidth - frame.clientWidth / 2));
  return h("div.card.group", { key, mounted },
    h("div.canvas", { style: { width: `${width}px`, height: `${height}px`, zoom: scale(width) } },
      h("svg", { width, height, "aria-hidden": true }, edges.map(edge)),
      places.map(([id, place]) => draw(id, place))));
}

function edge({ from, to, link, path, head }) {
  const near = state.selected === from || state.selected === to;
  return h("g.edge", { class: near && "near" }, h("path", { d: path, class: link ? "dashed" : "solid" }), head && h("path.head", { d: head }));
}

/** Shows the outcome that the assumptions raised most, or else the first of two, or the likeliest. */
function node(question, outcomes, [x, y]) {
  const { id, title } = question;
  const moved = largestChange(outcomes) >= VISIBLE;
  const by = moved ? "change" : "price";
  const isPair = outcomes.length === 2 && !state.assumed.has(id) && !hasEnded(question);
  const { name, price, change } = isPair ? outcomes[0] : outcomes.reduce((best, each) => (each[by] > best[by] ? each : best));
  const classes = [
    state.assumed.has(id) && "assumed", state.selected === id && "selected", hasEnded(question) && "ended",
    moved && (change > 0 ? "raised" : "lowered"), (state.search || state.tag) && (matchesSearch(question) ? "found" : "faded"),
  ];
  return h("button.node",
    {
      key: id,
      title: title || id,
      class: classes.filter(Boolean).join(" "),
      style: { left: `${x}px`, top: `${y}px`, "--kept": length(price), "--tint": length(Math.sqrt(Math.abs(change))) },
      onclick: (event) => openPanel(id, event.currentTarget),
    },
    h("span.title", title || id),
    h("span.reading", h("span.name", question.status === "annulled" ? "annulled" : outcomeText(question, name)), shift(change), h("b", percent(price))),
    h("span.bar", h("i.kept")));
}
