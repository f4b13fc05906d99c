// The market page: a card for each question, beside the panel.

import { h } from "../lib/dom.js";
import { count, plural } from "../lib/format.js";
import { hasEnded, largestChange, matchesSearch, pricer, readScenario, statusOf, VISIBLE } from "../lib/market.js";
import { mayTrade, state } from "../lib/state.js";
import { assumptionBar, outcomeButton } from "./assumptions.js";
import { openPanel, withPanel } from "./panel.js";
import { button, noQuestions, pageHeading, searchBox, select, statusBadge } from "./parts.js";

const PAGE = 48;
const CARD_OUTCOMES = 8;
const ORDERS = [["market", "Market order"], ["moved", "Most moved first"]];

let shown = PAGE;
/** Until the user chooses, a market too large for one page brings what has moved to the top. */
let order = null;
/** Kept until the assumptions change, so that cards do not jump about under the pointer. */
let ranking = { key: null, moves: new Map() };

export function questionsPage(market) {
  const priced = pricer();
  const chosen = order ?? (market.questions.length > PAGE ? "moved" : "market");
  const found = market.questions.filter(matchesSearch);
  if (chosen === "moved") sortByMove(found, market, priced);
  const onchange = (event) => (order = event.target.value);
  return withPanel({ assumeFirst: false },
    marketHeading(market, select({ "aria-label": "Order", value: chosen, onchange }, ORDERS)),
    assumptionBar(),
    h("div.questions", found.slice(0, shown).map((question) => card(question, priced(question)))),
    !found.length && noQuestions(),
    found.length > shown && button(`Show more (${count(found.length - shown)} left)`, () => (shown += PAGE), "more"));
}

export const marketHeading = (market, control) =>
  pageHeading(market.title || state.me.market,
    `${plural(market.questions.length, "question")} · ${plural(market.users, "trader")}`,
    [searchBox(), control]);

function sortByMove(questions, market, priced) {
  const key = JSON.stringify([...state.assumed]);
  const { stale, error } = readScenario();
  if (ranking.key !== key && !stale && !error) {
    const move = (question) => (state.assumed.has(question.id) ? 2 / VISIBLE : Math.round(largestChange(priced(question)) / VISIBLE));
    ranking = { key, moves: new Map(market.questions.map((question) => [question.id, move(question)])) };
  }
  questions.sort((a, b) => (ranking.moves.get(b.id) ?? 0) - (ranking.moves.get(a.id) ?? 0));
}

function card(question, outcomes) {
  const { id, title } = question;
  const classes = [state.assumed.has(id) && "assumed", state.selected === id && "selected", hasEnded(question) && "ended"];
  const action = statusOf(question) === "open" && mayTrade() ? "Trade" : "Details";
  const open = (event) => openPanel(id, event.currentTarget);
  const hidden = outcomes.length - CARD_OUTCOMES;
  return h("article.card.question", { key: id, class: classes.filter(Boolean).join(" "), "aria-label": title || id },
    h("h2", { title }, title || id),
    h("div.outcomes", outcomes.slice(0, CARD_OUTCOMES).map((outcome) => outcomeButton(question, outcome))),
    hidden > 0 && button(`${count(hidden)} more`, open, "small quiet"),
    h("footer",
      h("span.id", title && id), statusBadge(question),
      button(action, open, "small", { "aria-label": `${action}: ${title || id}` })));
}
