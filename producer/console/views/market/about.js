// What a question means, what has been changed in it, and how it has been traded.

import { get } from "../../lib/api.js";
import { h } from "../../lib/dom.js";
import { moment, percent, plural, points } from "../../lib/format.js";
import { info, statusOf } from "../../lib/market.js";
import { read } from "../../lib/reads.js";
import { assumingText, claimText, outcomeOf, totalText } from "../../wording/claims.js";
import { amendedText } from "../../wording/events.js";
import { more } from "../fields.js";
import { loaded } from "../parts.js";

const RECENT_TRADES = 5;
const SHORT_DESCRIPTION = 200;

/** It stands above the ticket, to be read before forecasting. A long one is folded, or the ticket would be out of sight. */
export function criteria({ description }) {
  const text = description && h("p.description", description);
  return description.length > SHORT_DESCRIPTION ? more("How it is decided", text) : text;
}

export function about(question) {
  const { id, tags, closes, amendments, implied, total } = question;
  const names = (claim) => [claim ?? []].flat().some((conjunction) => id in conjunction);
  const constraints = info().constraints.filter(({ claim, given }) => names(claim) || names(given));
  const content = [
    closes && h("p.fine", `${statusOf(question) === "open" ? "Closes" : "Closing time:"} ${moment(closes)}`),
    implied !== null && h("p.note", `Other results have left only “${outcomeOf(id, implied)}”. It pays when it is resolved.`),
    total && h("p.fine", `It adds up: ${totalText(total)}.`),
    ...constraints.map(({ claim, given }) => h("p.fine", `By rule: ${claimText(claim)}${given ? ` wherever ${claimText(given)} holds` : ""}.`)),
    tags.length > 0 && h("ul.tags", { "aria-label": "Tags" }, tags.map((tag) => h("li.badge", tag))),
    amendments.length > 0 && more(plural(amendments.length, "amendment"), amendments.toReversed().map(amendment)),
  ];
  return content.some(Boolean) && content;
}

function amendment({ seq, time, before, after, note }) {
  const shown = (name, value) => (name === "closes" && value ? moment(value) : [value].flat().join(", ")) || "nothing";
  return h("div.amendment", { key: seq },
    h("p.fine", `The ${amendedText(after)}, ${moment(time)}`),
    Object.keys(after).map((name) => h("p.description", h("del", shown(name, before[name])), " → ", h("ins", shown(name, after[name])))),
    note && h("q", note));
}

export function recentTrades({ id }) {
  const detail = read("question", id, () => get("questions/-", { question: id }), { every: 3000 });
  return loaded(detail, ({ volume, traders, trades }) => [
    h("p.fine", traders ? `${points(volume)} points staked by ${plural(traders, "trader")}` : "Nobody has traded this yet."),
    h("ol.events", trades.slice(0, RECENT_TRADES).map((trade) => tradeLine(trade, id))),
  ]);
}

function tradeLine({ seq, time, user, name, type, target, given, before, after, stake }, id) {
  const move = typeof before === "number" ? ` from ${percent(before)} to ${percent(after)}` : "";
  const outcome = typeof target === "object" && Object.keys(target).length === 1 && target[id];
  const subject = typeof outcome === "string" ? `“${outcomeOf(id, outcome)}”` : target === id ? "the prices" : claimText(target);
  const text = type === "sell" ? "sold a holding." : `moved ${subject}${move}${assumingText(given)}${stake === null ? "" : `, staking ${points(stake)}`}.`;
  return h("li", { key: seq }, h("span.what", h("b", name ?? user ?? (type === "clear" ? "Standing forecasts" : "Someone")), " ", text), h("time", moment(time)));
}
