// Selling a holding, or a part of it, for no less than was shown.

import { post } from "../../lib/api.js";
import { send } from "../../lib/commands.js";
import { h } from "../../lib/dom.js";
import { parsePercent, points } from "../../lib/format.js";
import { titleOf } from "../../lib/market.js";
import { read } from "../../lib/reads.js";
import { state } from "../../lib/state.js";
import { openDialog } from "../dialog.js";
import { field, input } from "../fields.js";
import { facts, loaded } from "../parts.js";

/** Prices on a busy market never stand still, so a sale allows this many points less, or this share of its change in cash. */
const LEAST_SLACK = 0.1;
const SLACK = 0.02;

let dialogs = 0;

const leastCash = ({ cash_before: before, cash_after: after }) => Math.max(0, after - Math.max(LEAST_SLACK, SLACK * Math.abs(after - before)));

export function openSale(question) {
  const opened = ++dialogs; // An earlier dialog's quote must not stand in for this one's.
  const form = { share: "100" };
  const sale = () => ({ user: state.user, question, fraction: parsePercent(form.share) });
  const isValid = () => sale().fraction > 0 && sale().fraction <= 1;
  const readQuote = () => (isValid() ? read("sale", [sale(), opened], () => post("sale-quotes", sale()), { every: 250 }) : {});

  /** The guard is set from the figures that are on the screen. */
  async function submit(signal) {
    const { cash } = await send({ type: "sell", ...sale(), min_cash: leastCash(readQuote().value) }, signal);
    return `Sold. Your cash is now ${points(cash)} points.`;
  }

  const content = () => [
    h("p.subject", titleOf(question)),
    h("p.muted", "The market maker buys it back. Prices move back as it does, so you get somewhat less than its expected worth."),
    field("Percent to sell", input(form, "share", { inputmode: "decimal" })),
    isValid() ? loaded(readQuote(), (quote) => terms(quote, question)) : h("p.note.problem", "Type a percentage above 0, up to 100."),
  ];
  openDialog({ title: "Sell this holding?", content, confirm: "Sell", ready: () => readQuote().value?.cash_after >= 0, submit });
}

function terms(quote, question) {
  const { cash_before: before, cash_after: after, tables } = quote;
  const others = [...new Set(tables.flat())].filter((id) => id !== question);
  return [
    facts(["Cash", `${points(before)} → ${points(after)}`], ["Expected", `${points(quote.expected_before)} → ${points(quote.expected_after)}`]),
    after < 0 && h("p.note.problem", "This holding covers others. Without it you could fall below zero, so it cannot be sold."),
    after >= 0 && points(after) !== points(before) && after < before && h("p.note.condition", "Your cash falls, because this holding covers others in your worst case."),
    others.length > 0 && h("div.note", h("strong", "Trades that also name these are sold with it"), others.map((id) => h("p", titleOf(id)))),
    after >= 0 && h("p.fine", `Nothing is sold if your cash would be below ${points(leastCash(quote))}.`),
  ];
}
