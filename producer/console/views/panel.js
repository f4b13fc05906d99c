// The side panel: one question in full, or else a short guide.

import { h } from "../lib/dom.js";
import { moment } from "../lib/format.js";
import { hasEnded, info, pricer, statusOf, titleOf } from "../lib/market.js";
import { isOperator, redraw, state } from "../lib/state.js";
import { outcomeButton } from "./assumptions.js";
import { priceChart } from "./chart.js";
import { questionActions } from "./endings.js";
import { button, closeButton, eventList, statusBadge } from "./parts.js";
import { chosenOutcome, ticket } from "./ticket.js";

const STOPPED = {
  closed: "Trading on this question is closed. Edits on linked questions can still move it.",
  resolved: "This question is resolved, and has paid out.",
  settled: "This question was settled at these prices, and has paid out.",
};

/** What gets the focus back when the panel closes. */
let opener = null;

export function openPanel(id, from) {
  opener = from ?? opener;
  if (state.selected === id) document.getElementById("panel-title")?.focus();
  state.selected = id;
}

function closePanel() {
  state.selected = null;
  opener?.focus();
  opener = null;
}

// The focus falls to the body when a button in the panel goes, as Resolve does once it is used.
addEventListener("keydown", ({ key, target }) => {
  if (key !== "Escape" || state.dialog || !(target === document.body || target.closest(".panel"))) return;
  closePanel();
  redraw();
});

/** `assumeFirst` is for a page that has no outcome buttons of its own. */
export function withPanel({ assumeFirst }, ...content) {
  const question = info().byId.get(state.selected);
  return h("div.with-panel", h("div.stack", content), question ? panel(question, assumeFirst) : guide());
}

function panel(question, assumeFirst) {
  const { id, title, linked, closes } = question;
  const status = statusOf(question);
  const mounted = (heading) => heading.focus({ preventScroll: true });
  const outcomes = part(hasEnded(question) ? "Result" : "Assume an outcome",
    h("div.outcomes", pricer()(question).map((outcome) => outcomeButton(question, outcome))));
  return h("aside.card.panel", { key: `question ${id}`, "aria-label": "Question" },
    h("header",
      h("h2", { id: "panel-title", tabindex: -1, mounted }, title || id, " ", statusBadge(question)),
      closeButton("Close panel", closePanel)),
    assumeFirst && outcomes,
    status === "open" ? ticket(question) : h("p.note", STOPPED[status]),
    status === "open" && closes && h("p.fine", `Closes ${moment(closes)}`),
    part("History", priceChart(question, chosenOutcome(question))),
    !assumeFirst && outcomes,
    linked.length > 0 && part("Linked to",
      h("ul.linked", linked.map((other) => h("li", { key: other }, button(titleOf(other), () => openPanel(other), "link"))))),
    isOperator() && !hasEnded(question) && part("Operate", questionActions(question)));
}

const part = (title, content) => h("section.part", h("h3", title), content);

const step = (title, text) => h("li", h("b", title), h("p", text));

const guide = () =>
  h("aside.card.panel.guide", { key: "guide", "aria-label": "Guide" },
    h("h2", "Every question here is part of one forecast"),
    h("ol.steps",
      step("Assume", "Click an outcome. Each price becomes its chance if that happens. Assuming is free."),
      step("Disagree", "Press Trade and move a price to what you believe. Linked questions follow."),
      step("Be right", "You win points if you moved it the right way. If what you assumed does not happen, the trade is off.")),
    state.receipts.length > 0 && part(state.me.user === null ? "Just now" : "Your latest", eventList(state.receipts)));
