// A knockout as a bracket. Each match shows the team likeliest to come from each of its two sides.

import { h } from "../../lib/dom.js";
import { forecastsOn } from "../../lib/forecasts.js";
import { hasEnded, likeliest, statusOf } from "../../lib/market.js";
import { select } from "../fields.js";
import { section, statusBadge } from "../parts.js";
import { lastWord } from "./answers.js";
import { outcomeButton } from "./assumptions.js";
import { marksOf, steady, tradeButton } from "./card.js";

const LAST_ROUNDS = ["Final", "Semi-finals", "Quarter-finals"];

/** The round that the user has chosen to start each bracket from. */
const startAt = new Map();

export const brackets = (ids, market, priced) => [...ids].map((id) => bracket(id, market, priced));

function bracket(id, market, priced) {
  const rounds = [];
  for (const match of market.questions.filter((question) => question.bracket === id)) {
    (rounds[Number(match.id.split("-").at(-2)) - 1] ??= []).push(match);
  }
  const names = rounds.map((_, i) => LAST_ROUNDS[rounds.length - 1 - i] ?? `Round ${i + 1}`);
  const first = startAt.get(id) ?? Math.max(0, rounds.findIndex((matches) => !matches.every(hasEnded)));
  const onchange = (event) => startAt.set(id, Number(event.target.value));
  const title = /^(.*): Final$/s.exec(openingTitle(rounds.at(-1)[0]))?.[1] ?? id;
  const column = (matches, i) =>
    i >= first && h("div.round", { key: i }, h("h3", names[i]), h("ol", matches.map((match) => h("li", { key: match.id }, box(match, market, priced)))));
  return section(title, select({ "aria-label": "First round shown", value: first, onchange }, names.map((name, i) => [i, `From: ${name}`])),
    h("p.fine", "Each figure is a team's chance to win that match. Click a team to assume that it does."),
    h("div.bracket", rounds.map(column)));
}

const openingTitle = ({ title, amendments }) => amendments.find(({ before }) => "title" in before)?.before.title ?? title;

/** The team to show for the side that comes from a `feeder` match. An annulled feeder has no prices, so this match's own decide. */
function arrival(feeder, teams, priced) {
  const own = teams.filter(({ name }) => feeder.outcomes.includes(name));
  return likeliest(feeder.status === "annulled" ? own : priced(feeder), 1)[0].name;
}

function box(match, market, priced) {
  const teams = priced(match);
  const arrivals = match.parents.map((feeder) => arrival(market.byId.get(feeder), teams, priced));
  const favourites = arrivals.length ? teams.filter(({ name, price }) => arrivals.includes(name) || price === 1) : likeliest(teams, 2);
  const [shown, holding] = steady(match, teams, favourites);
  const others = teams.filter((team) => team.price > 0 && !shown.includes(team)).length;
  const remark = ["open", "resolved"].includes(statusOf(match))
    ? h("span.fine", teams.length === 1 ? "A bye" : others > 0 && `and ${others} more`)
    : statusBadge(match);
  return h("article.match", { class: marksOf(match), "aria-label": match.title || match.id, ...holding },
    h("div.outcomes", shown.map((team) => outcomeButton(match, team))),
    forecastsOn(match).length > 0 && lastWord(match),
    h("footer", remark, tradeButton(match)));
}
