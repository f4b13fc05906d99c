// Small pieces that several views use.

import { addressOf } from "../lib/address.js";
import { h } from "../lib/dom.js";
import { direction, moment, points, signed } from "../lib/format.js";
import { statusOf, titleOf, VISIBLE } from "../lib/market.js";
import { announce } from "../lib/state.js";
import { actorOf, eventText, payoutText } from "../wording/events.js";
import { explanation, headline, inOwnWords, reasonName } from "../wording/refusals.js";

const MOST_SIDES = 6;

/** `style` is a list of classes, such as "primary small". */
export const button = (label, onclick, style = "", props = {}) =>
  h("button.button", { type: "button", class: style, onclick, ...props }, label);

/** A form's own button. The second click of a double click must not agree to what the first has only just shown. */
export const submitButton = (label, style, blocked) =>
  h("button.button", { class: style, "aria-disabled": blocked, onclick: (event) => event.detail > 1 && event.preventDefault() }, label);

export const closeButton = (label, onclick) =>
  h("button.close", { type: "button", "aria-label": label, onclick }, "×");

/** The properties of a note that must be read before going on. It takes the focus, so Enter cannot skip it. */
export const ATTENTION = { tabindex: -1, mounted: attend };

function attend(note) {
  note.focus({ preventScroll: true });
  note.scrollIntoView({ block: "nearest" });
}

export const problemNote = (problem, action) =>
  problem && h("div.note.problem", { role: "alert" }, h("strong", headline(problem)), h("p", explanation(problem)), action);

/** Announces the sentence that `work` ends with, or else why it failed. The page lists what is still pending. */
export const report = (work) => work.then(announce, (problem) => problem.reason !== "queued" && announce(explanation(problem)));

/** Draws a read's value, or else why there is none. */
export const loaded = ({ value, error }, view) =>
  value ? view(value) : problemNote(error) || h("p.empty", "Loading…");

export const empty = (...content) => h("p.empty", content);

export const noQuestions = (market) => empty(market.questions.length ? "No question matches the search." : "This market has no questions yet.");

export const gain = (amount) => h("span.number", { class: direction(amount) }, signed(amount));

/** What each of some `[name, amount]` pairs gains. Of many, only the best and the worst are shown. */
export function sides(pairs) {
  const ranked = pairs.toSorted((a, b) => b[1] - a[1]);
  const shown = pairs.length > MOST_SIDES ? [...ranked.slice(0, MOST_SIDES / 2), ...ranked.slice(-MOST_SIDES / 2)] : pairs;
  return h("p.sides",
    shown.map(([name, amount]) => h("span", h("bdi", name), " ", gain(amount))),
    shown.length < pairs.length && h("span", `and ${pairs.length - shown.length} between`));
}

export const questionLink = (id) => h("a", { href: addressOf("market", id) }, titleOf(id));

/** A move of a probability, in percentage points. */
export const shift = (change) =>
  h("span.shift", { class: direction(100 * change) },
    Math.abs(change) >= VISIBLE && `${change > 0 ? "▲" : "▼"} ${points(Math.abs(100 * change))}`);

export const statusBadge = (question) => statusOf(question) !== "open" && h("span.badge", statusOf(question));

export const tile = (label, value, ...more) => h("div.tile", h("h2", label), h("p.figure", value), more);

export const section = (title, actions, ...content) =>
  h("section.card.section", { "aria-label": title }, h("header", h("h2", title), h("div.actions", actions)), content);

export const pageHeading = (title, text, actions) =>
  h("header.page-heading", h("div", h("h1", title), h("p", text)), h("div.actions", actions));

/** A list of `[label, value]` pairs. */
export const facts = (...pairs) => h("dl.facts", pairs.map((pair) => pair && h("div", h("dt", pair[0]), h("dd", pair[1]))));

/** A heading that starts with ">" is that of a column of numbers. */
export function table(label, headings, rows) {
  const heading = (text) => text && h("th", { scope: "col", class: text[0] === ">" && "number" }, text.replace(">", ""));
  return h("div.scroller", { tabindex: 0, role: "group", "aria-label": label },
    h("table", h("thead", h("tr", headings.map(heading))), h("tbody", rows)));
}

export const eventLine = (event) => [
  h("span.what",
    h("b", actorOf(event)), " ", eventText(event), " ",
    event.rejected && h("span.badge.bad", { title: inOwnWords(event.rejected.message) }, reasonName(event.rejected.reason)),
    event.payout && h("b", { class: direction(event.payout.paid) }, payoutText(event.payout)),
    event.command?.note && h("q", event.command.note)),
  h("time", moment(event.time)),
];

export const eventList = (events) => h("ol.events", events.map((event) => h("li", { key: event.seq }, eventLine(event))));
