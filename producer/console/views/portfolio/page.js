// The portfolio page: what the user has, what they hold, and what they did.

import { addressOf } from "../../lib/address.js";
import { get } from "../../lib/api.js";
import { h } from "../../lib/dom.js";
import { points } from "../../lib/format.js";
import { readPosition, titleOf } from "../../lib/market.js";
import { read } from "../../lib/reads.js";
import { mayTrade, state } from "../../lib/state.js";
import { chooseUserButton } from "../account.js";
import { more } from "../fields.js";
import { readStanding } from "../leaderboard.js";
import { button, empty, gain, loaded, pageHeading, questionLink, section, sides, tile } from "../parts.js";
import { activity, bets, results, standingForecasts } from "./records.js";
import { openSale } from "./sale.js";

export function portfolioPage(market) {
  const { user } = state;
  if (user === null) return h("div.page", pageHeading("Portfolio", "This token has no user of its own.", chooseUserButton()));
  const holdings = read("holdings", user, () => get("users/-/holdings", { user }));
  return h("div.page",
    pageHeading("Portfolio", [mayTrade() ? "Trading as " : "Viewing as ", h("b", user)]),
    loaded(readPosition(), (position) => [
      totals(position),
      section("Holdings", null, loaded(holdings, (held) => holdingList(held, position, market))),
      standingForecasts(),
      bets(),
      results(),
      worstCase(position),
    ]),
    activity());
}

function totals({ expected, cash, debt }) {
  const standing = readStanding("").value;
  return h("div.tiles",
    tile("Profit", standing ? gain(standing.profit) : "–", h("p.fine", standing && `Rank ${standing.rank}, at today's prices`)),
    tile("Expected", points(expected), h("p.fine", "Your points on average, at today's prices")),
    tile("Cash", points(cash), h("p.fine", "What you keep even in your worst case")),
    tile("In play", points(expected - cash), h("p.fine", "The expected worth of your holdings")),
    debt > 0 && tile("Debt", points(debt), h("p.fine", "Lent after a correction, and taken off your profit")));
}

function holdingList(held, position, market) {
  if (!held.length) return empty("Nothing yet. Make a forecast in the ", h("a", { href: addressOf("market") }, "market"), " to take a position.");
  return [
    h("p.fine", "How each outcome would change your expected points."),
    h("ul.rows", held.map((holding) => holdingRow(holding, position, market.byId.get(holding.question)))),
  ];
}

function holdingRow({ question: id, expected_if: expectedIf, sellable }, position, question) {
  const outcomes = (question?.outcomes ?? []).filter((name) => name in expectedIf);
  return h("li", { key: id },
    h("div.grow", questionLink(id), sides(outcomes.map((name) => [name, expectedIf[name] - position.expected]))),
    !sellable && h("span.badge", { title: "A question that this holding names is closed" }, "locked"),
    sellable && mayTrade() && button("Sell", () => openSale(id), "small", { "aria-label": `Sell: ${titleOf(id)}` }));
}

function worstCase({ worst_case: outcomes, cash }) {
  const line = ([id, outcome]) => h("li", { key: id }, h("span.grow", titleOf(id)), h("b", outcome));
  const lines = Object.entries(outcomes).map(line);
  return lines.length > 0 &&
    section("Worst case", null, more(`The outcomes that would leave you ${points(cash)} points`, h("ul.rows", lines)));
}
