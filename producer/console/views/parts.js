// Small pieces that several views use.

import { h } from "../lib/dom.js";
import { direction, moment, points, signed } from "../lib/format.js";
import { statusOf, VISIBLE } from "../lib/market.js";
import { state } from "../lib/state.js";
import { describeEvent, explanation, headline, reasonName } from "../lib/wording.js";

/** `style` is a list of classes, such as "primary small". */
export const button = (label, onclick, style = "", props = {}) =>
  h("button.button", { type: "button", class: style, onclick, ...props }, label);

export const closeButton = (label, onclick) =>
  h("button.close", { type: "button", "aria-label": label, onclick }, "×");

export const field = (label, control, hint) => h("div.field", h("label", h("span", label), control), hint && h("small", hint));

/** A drop-down of `[value, label]` pairs. */
export const select = (props, options) =>
  h("select", props, options.map(([value, label]) => h("option", { key: value, value }, label)));

export const problemNote = (problem, action) =>
  problem && h("div.note.problem", { role: "alert" }, h("strong", headline(problem)), h("p", explanation(problem)), action);

/** Draws a read's value, or else why there is none. */
export const loaded = ({ value, error }, view) =>
  value ? view(value) : problemNote(error) || h("p.empty", "Loading…");

export const empty = (...content) => h("p.empty", content);

export const noQuestions = () => empty(state.search ? "No question matches the search." : "This market has no questions yet.");

export const gain = (amount) => h("span.number", { class: direction(amount) }, signed(amount));

/** A move of a probability, in percentage points. */
export const shift = (change) =>
  h("span.shift", { class: direction(100 * change) },
    Math.abs(change) >= VISIBLE && `${change > 0 ? "▲" : "▼"} ${points(Math.abs(100 * change))}`);

export const statusBadge = (question) => statusOf(question) !== "open" && h("span.badge", statusOf(question));

export const tile = (label, value, ...more) => h("div.tile", h("h3", label), h("p.figure", value), more);

export const section = (title, actions, ...content) =>
  h("section.card.section", { "aria-label": title }, h("header", h("h2", title), h("div.actions", actions)), content);

export const pageHeading = (title, text, actions) =>
  h("header.page-heading", h("div", h("h1", title), h("p", text)), h("div.actions", actions));

/** A heading that starts with ">" is that of a column of numbers. */
export function table(headings, rows) {
  const heading = (text) => h("th", { scope: "col", class: text[0] === ">" && "number" }, text.replace(">", ""));
  return h("div.scroller", h("table", h("thead", h("tr", headings.map(heading))), h("tbody", rows)));
}

export const searchBox = () =>
  h("input.search", {
    type: "search",
    placeholder: "Search questions",
    "aria-label": "Search questions",
    value: state.search,
    oninput: (event) => (state.search = event.target.value),
  });

export const eventLine = (event) => [
  h("span.what",
    h("b", event.command?.user ?? "The operator"), " ",
    h("span", { class: event.rejected && "refused" }, describeEvent(event)), " ",
    event.rejected && h("span.badge.bad", { title: event.rejected.message }, reasonName(event.rejected.reason))),
  h("time", moment(event.time)),
];

export const eventList = (events) => h("ol.events", events.map((event) => h("li", { key: event.seq }, eventLine(event))));
