// The leaderboard page.

import { get } from "../lib/api.js";
import { h } from "../lib/dom.js";
import { length, plural, points, score, signedScore } from "../lib/format.js";
import { read } from "../lib/reads.js";
import { state } from "../lib/state.js";
import { bound, select, tagFilter } from "./fields.js";
import { button, empty, gain, loaded, pageHeading, table } from "./parts.js";

const PAGE = 50;
const ORDERS = [["profit", "By profit"], ["won", "By final profit"], ["gain", "By accuracy"]];
const SUMMARIES = {
  profit: "Ranked by profit at today's prices. Grants and loans do not count.",
  won: "Ranked by the profit of bets that have been decided.",
  gain: "Ranked by the lead over other forecasters, on all decided questions.",
};
const view = { offset: 0, tag: "", by: "profit" };

export function leaderboardPage(market) {
  const [{ offset, tag, by }, { user }] = [view, state];
  const load = () => (by === "gain" ? loadScores(offset, user) : loadStandings({ by, tag: tag || null, limit: PAGE, offset }, user));
  const page = read("leaders", [view, user], load, { every: by === "gain" ? 10_000 : 2000, keep: true });
  const turn = (label, step, possible) => button(label, () => (view.offset += step), "small", { "aria-disabled": !possible });
  return h("div.page",
    pageHeading("Leaders", SUMMARIES[by], [
      select({ "aria-label": "Rank", ...bound(view, "by"), onchange: () => (view.offset = 0) }, ORDERS),
      by !== "gain" && tagFilter(market, view),
      market.users > PAGE && [turn("Higher", -PAGE, offset > 0), turn("Lower", PAGE, offset + PAGE < (page.value?.scored ?? market.users))],
    ]),
    h("div.card.section", loaded(page, ({ standings, scores }) => (scores ? scoreTable(scores) : profitTable(standings)))));
}

/** A page, with the user's own row above or below it if it is not on the page. */
const withOwn = (page, own) => (!own || page.some(({ user }) => user === own.user) ? page : own.rank < page[0]?.rank ? [own, ...page] : [...page, own]);

async function loadStandings(query, user) {
  const page = await get("leaderboard", query);
  const isListed = user === null || page.some((row) => row.user === user);
  const around = isListed ? [] : await get("leaderboard", { ...query, user, limit: 1, offset: null }).catch(() => []);
  return { standings: withOwn(page, around.find((row) => row.user === user)) };
}

async function loadScores(offset, user) {
  const all = await get("scores");
  all.forEach((row, i) => (row.rank = i && all[i - 1].gain - row.gain < 1e-9 ? all[i - 1].rank : i + 1));
  return { scores: withOwn(all.slice(offset, offset + PAGE), all.find((row) => row.user === user)), scored: all.length };
}

const row = ({ rank, user, name, debt }, ...cells) =>
  h("tr", { key: user, class: user === state.user && "mine" },
    h("td.rank", rank),
    h("th", { scope: "row" }, name ?? user, debt > 0 && h("p.fine", `owes ${points(debt)}`)),
    cells.map((cell) => h("td.number", cell)));

const lead = (amount) => h("span", { class: amount >= 0.0005 ? "up" : amount <= -0.0005 ? "down" : "flat" }, signedScore(amount));

const legend = () =>
  h("p.fine", "Accuracy is how far a trader's Brier score was ahead of the other forecasters', summed over all decided questions and weighed by how long each forecast counted. ",
    "A Brier score of 0 is perfect, and 0.5 is a coin toss.");

function profitTable(standings) {
  if (!standings.length) return empty("Nobody has joined yet.");
  const widest = Math.max(1, ...standings.map(({ profit }) => Math.abs(profit)));
  const profitCell = (profit) => [
    h("span.swing", h("i", { class: profit < 0 && "lost", style: { width: length(Math.abs(profit) / widest / 2) } })),
    h("b.gain", gain(profit)),
  ];
  const accuracyCell = (each) => (each.brier === null ? h("span.flat", "–") : [lead(each.gain), h("p.fine", `Brier ${score(each.brier)}`)]);
  const rows = standings.map((each) => row(each, profitCell(each.profit), gain(each.won), accuracyCell(each)));
  return [h("div.leaders", table("Leaders", ["Rank", "Trader", ">Profit", ">Final", ">Accuracy"], rows)), h("p.fine", "Final is the part of profit that no price can change."), legend()];
}

function scoreTable(scores) {
  if (!scores.length) return empty("No forecast has been decided yet.");
  const rows = scores.map((each) =>
    row(each, [h("b", lead(each.gain)), h("p.fine", `on ${plural(each.forecasts, "forecast")}`)], [score(each.brier), h("p.fine", `market ${score(each.market_brier)}`)]));
  return [h("div.leaders", table("Leaders", ["Rank", "Trader", ">Accuracy", ">Brier"], rows)), legend()];
}
