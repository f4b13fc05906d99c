// The portfolio page: what the user has, what they hold, and what they did.

import { command, get } from "../lib/api.js";
import { h } from "../lib/dom.js";
import { points } from "../lib/format.js";
import { readPosition, titleOf } from "../lib/market.js";
import { read } from "../lib/reads.js";
import { mayTrade, state } from "../lib/state.js";
import { chooseUserButton } from "./account.js";
import { openDialog } from "./dialog.js";
import { openPanel } from "./panel.js";
import { button, empty, eventList, gain, loaded, pageHeading, section, tile } from "./parts.js";

const HISTORY = 25;

export function portfolioPage(market) {
  const { user } = state;
  if (user === null) return h("div.page", pageHeading("Portfolio", "This token has no user of its own.", chooseUserButton()));
  const holdings = read("holdings", user, () => get("users/-/holdings", { user }));
  const history = read("own history", user, () => get("users/-/history", { user, limit: HISTORY }), { every: 2000 });
  return h("div.page",
    pageHeading("Portfolio", [mayTrade() ? "Trading as " : "Viewing as ", h("b", user)]),
    loaded(readPosition(), (position) => [
      h("div.tiles",
        tile("Expected", points(position.expected), h("p.fine", "Your points on average, at today's prices")),
        tile("Cash", points(position.cash), h("p.fine", "What you keep even in your worst case")),
        tile("In play", points(position.expected - position.cash), h("p.fine", "The expected worth of your holdings"))),
      section("Holdings", null, loaded(holdings, (held) => holdingList(held, position, market))),
      worstCase(position),
    ]),
    section("Latest activity", null, loaded(history, eventList)));
}

function holdingList(held, position, market) {
  if (!held.length) return empty("Nothing yet. Move a price in the ", h("a", { href: "#market" }, "market"), " to take a position.");
  return [
    h("p.fine", "How each outcome would change your expected points."),
    h("ul.rows", held.map((holding) => holdingRow(holding, position, market.byId.get(holding.question)))),
  ];
}

function holdingRow(holding, position, question) {
  const { question: id, expected_if: expectedIf, sellable } = holding;
  const outcomes = (question?.outcomes ?? []).filter((name) => name in expectedIf);
  return h("li", { key: id },
    h("div.grow",
      h("a", { href: "#market", onclick: () => openPanel(id) }, titleOf(id)),
      h("p.sides", outcomes.map((name) => h("span", h("bdi", name), " ", gain(expectedIf[name] - position.expected))))),
    !sellable && h("span.badge", { title: "A question that this holding names is closed" }, "locked"),
    sellable && mayTrade() && button("Sell", () => confirmSale(holding), "small", { "aria-label": `Sell: ${titleOf(id)}` }));
}

function worstCase({ worst_case: outcomes, cash }) {
  const line = ([id, outcome]) => h("li", { key: id }, h("span.grow", titleOf(id)), h("b", outcome));
  const lines = Object.entries(outcomes).map(line);
  return lines.length > 0 &&
    section("Worst case", null, h("p.fine", `If all of this happens, you are left with ${points(cash)} points.`), h("ul.rows", lines));
}

function confirmSale({ question, sold_with: others }) {
  const { user } = state;
  openDialog({
    title: "Sell this holding?",
    content: () => [
      h("p.subject", titleOf(question)),
      h("p.muted", "The market maker buys it back at the price of that moment. Prices move back as it does, so you get somewhat less than its expected worth."),
      others.length > 0 && h("div.note", h("strong", "Trades that also name these are sold with it"), others.map((id) => h("p", titleOf(id)))),
    ],
    confirm: "Sell",
    submit: async () => `Sold. Your cash is now ${points((await command("sales", { user, question })).cash)} points.`,
  });
}
