// The leaderboard page.

import { get } from "../lib/api.js";
import { h } from "../lib/dom.js";
import { length, points } from "../lib/format.js";
import { read } from "../lib/reads.js";
import { state } from "../lib/state.js";
import { button, empty, gain, loaded, pageHeading, table } from "./parts.js";

const PAGE = 50;
let offset = 0;

export function leaderboardPage(market) {
  const standings = read("leaders", offset, () => get("leaderboard", { limit: PAGE, offset }), { every: 2000, keep: true });
  const turn = (label, by, possible) => button(label, () => (offset += by), "small", { "aria-disabled": !possible });
  return h("div.page",
    pageHeading("Leaders", "Ranked by expected points at today's prices",
      market.users > PAGE && [turn("Higher", -PAGE, offset > 0), turn("Lower", PAGE, offset + PAGE < market.users)]),
    h("div.card.section", loaded(standings, ranking)));
}

function ranking(standings) {
  if (!standings.length) return empty("Nobody has joined yet.");
  const widest = Math.max(1, ...standings.map(({ expected, granted }) => Math.abs(expected - granted)));
  const row = ({ rank, user, expected, cash, granted }) =>
    h("tr", { key: user, class: user === state.user && "mine" },
      h("td.rank", rank),
      h("th", { scope: "row" }, user),
      h("td.number",
        h("span.swing", h("i", { class: expected < granted && "lost", style: { width: length(Math.abs(expected - granted) / widest / 2) } })),
        h("span.gain", gain(expected - granted))),
      h("td.number", h("b", points(expected))),
      h("td.number.muted", points(cash)));
  return table(["Rank", "Trader", ">Gain", ">Expected", ">Cash"], standings.map(row));
}
