// The portfolio page: what the user has, what they hold, and what they did.

import { addressOf } from "../../lib/address.js";
import { atOneMoment, getPage } from "../../lib/api.js";
import { h } from "../../lib/dom.js";
import { points, signed } from "../../lib/format.js";
import { titleOf } from "../../lib/market.js";
import { read } from "../../lib/reads.js";
import { mayTrade, state } from "../../lib/state.js";
import { nameOf } from "../../lib/users.js";
import { outcomeOf } from "../../wording/claims.js";
import { chooseUserButton } from "../account.js";
import { more } from "../fields.js";
import { button, empty, gain, loaded, pageHeading, questionLink, section, sides, tile } from "../parts.js";
import { accuracy } from "./accuracy.js";
import { bets } from "./bets.js";
import { activity, results, standingForecasts } from "./records.js";
import { openSale } from "./sale.js";

/** Bets whose best case is this close to their expected worth pay the same whatever happens. */
const DECIDED = 1e-4;

export function portfolioPage(market) {
  const { user } = state;
  if (user === null) return h("div.page", pageHeading("Portfolio", "This token has no user of its own.", chooseUserButton()));
  return h("div.page",
    pageHeading("Portfolio", [mayTrade() ? "Trading as " : "Viewing as ", h("b", nameOf(user))]),
    loaded(read("portfolio", user, () => loadPortfolio(user), { every: 2000 }), (portfolio) => [
      totals(portfolio.standing ?? portfolio.position),
      section("Holdings", null, holdingList(portfolio, market)),
      standingForecasts(),
      bets(),
      results(portfolio.profits),
      accuracy(),
      worstCase(portfolio.position),
    ]),
    activity());
}

async function loadPortfolio(user) {
  const own = (what) => getPage(`users/-/${what}`, { user });
  const start = () => [getPage("leaderboard", { by: "profit", user, limit: 1 }), own("position"), own("holdings"), own("profits")];
  const [standings, position, holdings, profits] = await atOneMoment(start);
  return { standing: standings.find((row) => row.user === user), position, holdings, profits };
}

/** All from one answer, so that the figures agree however fast prices move. */
function totals({ rank, profit, won, expected, cash, debt }) {
  return h("div.tiles",
    tile("Profit", rank ? gain(profit) : "–", h("p.fine", rank && `Rank ${rank}, at today's prices. ${signed(won)} is final`)),
    tile("Expected", points(expected), h("p.fine", "Your points on average, at today's prices")),
    tile("Cash", points(cash), h("p.fine", "What you keep even in your worst case")),
    tile("In play", points(expected - cash), h("p.fine", "The expected worth of your holdings")),
    debt > 0 && tile("Debt", points(debt), h("p.fine", "Lent after a correction, and taken off your profit")));
}

function holdingList({ holdings, position, profits }, market) {
  if (!holdings.length) return empty("Nothing yet. Make a forecast in the ", h("a", { href: addressOf("market") }, "market"), " to take a position.");
  const undecided = new Set(profits.filter(({ best, profit }) => best - profit > DECIDED).flatMap(({ questions }) => questions));
  const row = (holding) => (undecided.has(holding.question) ? holdingRow(holding, position, market.byId.get(holding.question)) : spentRow(holding));
  return [
    h("p.fine", "How each outcome would change your expected points."),
    h("ul.rows", holdings.map(row)),
  ];
}

const spentRow = ({ question: id }) =>
  h("li", { key: id },
    h("div.grow", questionLink(id), h("p.fine", "Other results have decided or called off your bets on this, so there is nothing to sell.")),
    h("span.badge", "nothing at stake"));

function holdingRow({ question: id, expected_if: expectedIf, sellable }, position, question) {
  const outcomes = (question?.outcomes ?? []).filter((name) => name in expectedIf);
  return h("li", { key: id },
    h("div.grow", questionLink(id), sides(outcomes.map((name) => [outcomeOf(id, name), expectedIf[name] - position.expected]))),
    !sellable && h("span.badge", { title: "A question that this holding names is closed" }, "locked"),
    sellable && mayTrade() && button("Sell", () => openSale(id), "small", { "aria-label": `Sell: ${titleOf(id)}` }));
}

function worstCase({ worst_case: outcomes, cash }) {
  const line = ([id, outcome]) => h("li", { key: id }, h("span.grow", titleOf(id)), h("b", outcomeOf(id, outcome)));
  const lines = Object.entries(outcomes).map(line);
  return lines.length > 0 &&
    section("Worst case", null, more(`The outcomes that would leave you ${points(cash)} points`, h("ul.rows", lines)));
}
