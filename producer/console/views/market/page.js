// The market page: each bracket, and a card for each other question, beside the panel.

import { h } from "../../lib/dom.js";
import { count, plural } from "../../lib/format.js";
import { largestChange, matchesSearch, pricer, readScenario, VISIBLE } from "../../lib/market.js";
import { state } from "../../lib/state.js";
import { searchBox, select, tagFilter } from "../fields.js";
import { button, empty, noQuestions, pageHeading } from "../parts.js";
import { matchesProgress, progressBar } from "./answers.js";
import { assumptionBar } from "./assumptions.js";
import { brackets } from "./bracket.js";
import { card } from "./card.js";
import { withPanel } from "./panel.js";

const PAGE = 48;
const ORDERS = [["market", "Market order"], ["moved", "Most moved first"]];

let shown = PAGE;
/** Until the user chooses, a market too large for one page brings what has moved to the top. */
let order = null;
/** Kept until the assumptions change, so that cards do not jump about under the pointer. */
let ranking = { key: null, moves: new Map() };

export function marketPage(market) {
  const priced = pricer();
  const matching = market.questions.filter(matchesSearch).filter(matchesProgress);
  // A search or a filter finds single matches, such as all that one team can reach, so then they are cards too.
  const inBracket = (question) => question.bracket !== null && !state.search && !state.show;
  const found = matching.filter((question) => !inBracket(question));
  const chosen = order ?? (found.length > PAGE ? "moved" : "market");
  if (chosen === "moved") sortByMove(found, market, priced);
  const onchange = (event) => (order = event.target.value);
  return withPanel({ assumeFirst: false },
    marketHeading(market, found.length > 1 && select({ "aria-label": "Order", value: chosen, onchange }, ORDERS)),
    progressBar(),
    assumptionBar(),
    brackets(new Set(matching.filter(inBracket).map(({ bracket }) => bracket)), market, priced),
    h("div.questions", found.slice(0, shown).map((question) => card(question, priced(question)))),
    !matching.length && (state.show && market.questions.some(matchesSearch) ? empty("No question is left under this filter.") : noQuestions(market)),
    found.length > shown && button(`Show more (${count(found.length - shown)} left)`, () => (shown += PAGE), "more"));
}

export const marketHeading = (market, control) =>
  pageHeading(market.title || state.me.market,
    `${plural(market.questions.length, "question")} · ${plural(market.users, "trader")}`,
    [searchBox(state), tagFilter(market, state), control]);

function sortByMove(questions, market, priced) {
  const key = JSON.stringify([...state.assumed]);
  const { stale, error } = readScenario();
  if (ranking.key !== key && !stale && !error) {
    const move = (question) => (state.assumed.has(question.id) ? 2 / VISIBLE : Math.round(largestChange(priced(question)) / VISIBLE));
    ranking = { key, moves: new Map(market.questions.map((question) => [question.id, move(question)])) };
  }
  questions.sort((a, b) => (ranking.moves.get(b.id) ?? 0) - (ranking.moves.get(a.id) ?? 0));
}
