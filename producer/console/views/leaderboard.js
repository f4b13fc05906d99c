// The leaderboard page.

import { get } from "../lib/api.js";
import { h } from "../lib/dom.js";
import { length, plural, points } from "../lib/format.js";
import { read } from "../lib/reads.js";
import { state } from "../lib/state.js";
import { tagFilter } from "./fields.js";
import { button, empty, gain, loaded, pageHeading, table } from "./parts.js";

const PAGE = 50;
const view = { offset: 0, tag: "" };

/** The acting user's own row, among the bets with this tag or all. */
function readStanding(tag) {
  const { user } = state;
  const load = async () => (await get("leaderboard", { by: "profit", tag: tag || null, user, limit: 1 })).find((row) => row.user === user);
  return user === null ? {} : read("standing", [user, tag], load, { every: 4000 });
}

export function leaderboardPage(market) {
  const query = { by: "profit", tag: view.tag || null, limit: PAGE, offset: view.offset };
  const standings = read("leaders", query, () => get("leaderboard", query), { every: 2000, keep: true });
  const turn = (label, by, possible) => button(label, () => (view.offset += by), "small", { "aria-disabled": !possible });
  return h("div.page",
    pageHeading("Leaders", "Ranked by profit at today's prices. Grants and loans do not count.", [
      tagFilter(market, view),
      market.users > PAGE && [turn("Higher", -PAGE, view.offset > 0), turn("Lower", PAGE, view.offset + PAGE < market.users)],
    ]),
    h("div.card.section", loaded(standings, ranking)));
}

function ranking(page) {
  if (!page.length) return empty("Nobody has joined yet.");
  const own = !page.some(({ user }) => user === state.user) && readStanding(view.tag).value;
  const standings = !own ? page : own.rank < page[0].rank ? [own, ...page] : [...page, own];
  const scores = new Map((read("scores", null, () => get("scores"), { every: 10_000 }).value ?? []).map((score) => [score.user, score]));
  const widest = Math.max(1, ...standings.map(({ profit }) => Math.abs(profit)));
  const row = ({ rank, user, won, profit, debt }) =>
    h("tr", { key: user, class: user === state.user && "mine" },
      h("td.rank", rank),
      h("th", { scope: "row" }, user, debt > 0 && h("p.fine", `owes ${points(debt)}`)),
      h("td.number",
        h("span.swing", h("i", { class: profit < 0 && "lost", style: { width: length(Math.abs(profit) / widest / 2) } })),
        h("b.gain", gain(profit))),
      h("td.number", accuracy(scores.get(user))),
      h("td.number.muted", gain(won)));
  return [
    h("div.leaders", table("Leaders", ["Rank", "Trader", ">Profit", ">Accuracy", ">Final"], standings.map(row))),
    h("p.fine", "Accuracy is the Brier score of a trader's decided forecasts, on all questions: 0 is perfect, and 0.5 is a coin toss. ",
      "Under it is the market's score on the same forecasts."),
  ];
}

function accuracy(score) {
  if (!score) return h("span.flat", "–");
  const { brier, market_brier: market, forecasts } = score;
  return [h("span", { class: brier < market && "up" }, brier.toFixed(3)), h("p.fine", `market ${market.toFixed(3)}, on ${plural(forecasts, "forecast")}`)];
}
