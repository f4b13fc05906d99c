// The ticket's usual way to trade: say what you believe, and let the market size the stake.

import { h } from "../../lib/dom.js";
import { chosenPercent, parseNumber, percent, points } from "../../lib/format.js";
import { bound, field, input, more, select } from "../fields.js";
import { chanceInput, isStuck, sidePicker, typedChance } from "./chance.js";
import { revise } from "./draft.js";
import { estimatesInput, typedEstimates } from "./estimates.js";

const BOLDNESS = [["0.1", "Cautious (a tenth of Kelly)"], ["0.25", "Usual (a quarter of Kelly)"], ["0.5", "Bold (half Kelly)"], ["1", "Boldest (full Kelly)"]];

/** A way to trade, as ticket.js describes them. */
export function forecastOrder(question, draft, quote) {
  const isWhole = draft.mode === "estimates";
  const { value, complaint } = isWhole ? typedEstimates(question, draft) : typedChance(draft);
  const cap = draft.cap?.trim() ? parseNumber(draft.cap) : null;
  const asked = { [isWhole ? "estimates" : "belief"]: value, kelly: Number(draft.kelly), max_stake: cap };
  return {
    complaint: complaint ?? (cap !== null && !(cap >= 0) && `“${draft.cap}” is not a number of points to stake.`),
    asked,
    fields: (terms) => isWhole
      ? estimatesInput(question, draft, quote?.probability, terms?.after)
      : [sidePicker(question, draft), chanceInput(draft, "I think it is…", quote?.probability, { low: 0, high: 1 })],
    fact: (terms) => (isWhole ? ["At stake", terms ? points(terms.stake) : "–"] : ["The price moves to", percent(terms?.after)]),
    options: options(draft),
    remark: !isWhole && quote && isStuck(quote) && h("p.note", "You have no points free to move this price. A forecast still counts toward your accuracy."),
    label: (terms) => `Forecast${isWhole || complaint ? "" : ` ${chosenPercent(value)}`}${terms ? `, staking about ${points(terms.stake)}` : ""}`,
    // A standing forecast is there to stake more when the price moves, so only the user's own limit caps it.
    command: () => ({ type: "forecast", ...asked, note: draft.note || null }),
  };
}

const options = (draft) => [
  h("p.fine.standing", "It stands for 14 days, and stakes more or less as others move the price."),
  more("Boldness and reasons",
    h("div.stack", { oninput: () => revise(draft) },
      field("How boldly", select(bound(draft, "kelly"), BOLDNESS)),
      field("Stake at most", input(draft, "cap", { inputmode: "decimal", placeholder: "No limit" })),
      field("Your reasons", input(draft, "note", { maxlength: 2000 }), "Kept in your history and in the log. Other traders do not see them."))),
];
