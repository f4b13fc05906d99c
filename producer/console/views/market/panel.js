// The side panel: one question in full, or else a short guide.

import { deselectQuestion, selectQuestion } from "../../lib/address.js";
import { h } from "../../lib/dom.js";
import { hasEnded, info, pricer, statusOf, titleOf } from "../../lib/market.js";
import { announce, isOperator, redraw, state } from "../../lib/state.js";
import { questionActions } from "../operations/actions.js";
import { button, closeButton, eventList, statusBadge } from "../parts.js";
import { chosenOutcome } from "../ticket/draft.js";
import { ticket } from "../ticket/ticket.js";
import { about, criteria, recentTrades } from "./about.js";
import { afterForecast, allWords, roundBar } from "./answers.js";
import { outcomeButton } from "./assumptions.js";
import { priceChart } from "./chart.js";
import { comments } from "./comments.js";
import { influences, mean, moves } from "./explanations.js";
import { histogram } from "./histogram.js";

const STOPPED = {
  closed: "Trading on this question is closed. Edits on linked questions can still move it.",
  resolved: "This question is resolved, and has paid out.",
  settled: "This question was settled at these prices, and has paid out.",
  annulled: "This question was annulled. Every bet that named it is called off.",
};

/** What gets the focus back when the panel closes. */
let opener = null;

export function openPanel(id, from) {
  opener = from ?? opener;
  if (state.selected === id) document.getElementById("panel-title")?.focus();
  selectQuestion(id);
}

function closePanel() {
  deselectQuestion();
  opener?.focus();
  opener = null;
}

// The focus falls to the body when a button in the panel goes, as Resolve does once it is used.
addEventListener("keydown", ({ key, target }) => {
  if (key !== "Escape" || state.dialog || state.selected === null || !(target === document.body || target.closest(".panel"))) return;
  closePanel();
  redraw();
});

/** `assumeFirst` is for a page that has no outcome buttons of its own. */
export function withPanel({ assumeFirst }, ...content) {
  if (state.newcomer) openFirstQuestion();
  const question = info().byId.get(state.selected);
  if (!question) state.round = null;
  return h("div.with-panel",
    h("div.stack", content),
    question && h("div.scrim", { onclick: closePanel }),
    question ? panel(question, assumeFirst) : guide());
}

/** Leads someone who has just joined to a first forecast. */
function openFirstQuestion() {
  const first = info().questions.find((question) => statusOf(question) === "open" && question.implied === null);
  state.newcomer = false;
  if (first) selectQuestion(first.id);
  announce(`Welcome, ${state.user}. ${first ? "Start with this question, or close it to see them all." : "No question is open yet."}`);
}

function panel(question, assumeFirst) {
  const { id, title, linked } = question;
  const status = statusOf(question);
  // In a round, an answer is a number and Enter.
  const mounted = (heading) => ((state.round && heading.closest("aside").querySelector(".ticket input")) || heading).focus({ preventScroll: true });
  const priced = pricer()(question);
  const isVoid = status === "annulled";
  const offered = question.bracket === null ? priced : priced.filter(({ plain }) => plain !== 0);
  const outcomes = !isVoid && part(hasEnded(question) ? "Result" : "Assume an outcome",
    question.edges && histogram(question, priced),
    h("div.outcomes", offered.map((outcome) => outcomeButton(question, outcome))));
  const details = about(question);
  return h("aside.card.panel", { key: `question ${id}`, "aria-label": "Question" },
    h("header",
      h("h2", { id: "panel-title", tabindex: -1, mounted }, title || id, " ", statusBadge(question)),
      closeButton("Close panel", closePanel)),
    roundBar(question),
    criteria(question),
    allWords(question),
    assumeFirst && outcomes,
    status === "open" ? ticket(question, (receipt) => afterForecast(question, receipt)) : h("p.note", STOPPED[status]),
    details && part("About", details),
    !isVoid && part("History", priceChart(question, chosenOutcome(question)), question.edges && !hasEnded(question) && mean(question)),
    !isVoid && part("Why it moved", moves(question, chosenOutcome(question))),
    !hasEnded(question) && linked.length > 0 && part("What matters most", influences(question, chosenOutcome(question), openPanel)),
    part("Comments", comments(question)),
    !assumeFirst && outcomes,
    linked.length > 0 && part("Linked to",
      h("ul.linked", linked.map((other) => h("li", { key: other }, button(titleOf(other), () => openPanel(other), "link"))))),
    isOperator() && part("Operate", questionActions(question)),
    part("Trades", recentTrades(question)));
}

const part = (title, ...content) => h("section.part", { "aria-label": title }, h("h3", title), content);

const step = (title, text) => h("li", h("b", title), h("p", text));

const guide = () =>
  h("aside.card.panel.guide", { key: "guide", "aria-label": "Guide" },
    h("h2", "Every question here is part of one forecast"),
    h("ol.steps",
      step("Assume", "Click an outcome. Each price becomes its chance if that happens. Assuming is free."),
      step("Disagree", "Press Forecast and say what you believe. The price moves toward it, and linked questions follow."),
      step("Be right", "You win points if you moved it the right way. If what you assumed does not happen, the trade is off.")),
    state.receipts.length > 0 && part(state.me.user === null ? "Just now" : "Your latest", eventList(state.receipts)));
