// The ticket's usual way to trade: say what you believe, and let the market size the stake.

import { h } from "../../lib/dom.js";
import { chosenPercent, moment, parseNumber, percent, points } from "../../lib/format.js";
import { isPresentPrice, stakeCap } from "../../lib/slips.js";
import { bound, checkbox, field, input, more, select } from "../fields.js";
import { chanceInput, isStuck, sidePicker, typedChance } from "./chance.js";
import { revise, textOf } from "./draft.js";
import { estimatedBelief, estimatesInput } from "./estimates.js";

const DAY_MS = 86_400_000;
const BOLDNESS = [["0.1", "Cautious (a tenth of Kelly)"], ["0.25", "Usual (a quarter of Kelly)"], ["0.5", "Bold (half Kelly)"], ["1", "Boldest (full Kelly)"]];
const SPANS = [["1", "for a day"], ["7", "for a week"], ["30", "for 30 days"], ["365", "for a year"]];
const UNTIL_IT_CLOSES = "closes";

/** A way to trade, as ticket.js describes them. */
export function forecastOrder(question, draft, quote) {
  const isWhole = draft.mode === "estimates";
  const { value: belief, complaint } = isWhole ? estimatedBelief(question, draft, quote?.probability) : typedChance(draft);
  const cap = draft.cap?.trim() ? parseNumber(draft.cap) : null;
  // The printed price is rounded. Whoever agrees with it is scored, and should not be left holding a speck.
  const agrees = !isWhole && !draft.days && quote && isPresentPrice(textOf(draft), quote.probability);
  const asked = { belief, kelly: Number(draft.kelly), max_stake: agrees ? 0 : cap };
  return {
    complaint: complaint ?? (cap !== null && !(cap >= 0) && `“${draft.cap}” is not a number of points to stake.`),
    asked,
    fields: isWhole
      ? estimatesInput(question, draft, quote?.probability, belief)
      : [sidePicker(question, draft), chanceInput(draft, "I think it is…", quote?.probability, { low: 0, high: 1 })],
    fact: (terms) => (isWhole ? ["At stake", terms ? points(terms.stake) : "–"] : ["The price moves to", percent(terms?.after)]),
    options: options(question, draft),
    remark: !isWhole && quote && isStuck(quote) && h("p.note", "You have no points free to move this price. A forecast still counts toward your accuracy."),
    label: (terms) => `Forecast${isWhole || complaint ? "" : ` ${chosenPercent(belief)}`}${terms ? `, staking about ${points(terms.stake)}` : ""}`,
    // A standing forecast is there to stake more when the price moves, so only the user's own limit caps it.
    command: ({ stake }) => ({
      type: "forecast", ...asked, until: until(question, draft), note: draft.note || null,
      max_stake: draft.days ? asked.max_stake : Math.min(asked.max_stake ?? Infinity, stakeCap(stake)),
    }),
  };
}

function until({ closes }, draft) {
  if (draft.days === UNTIL_IT_CLOSES) return closes;
  return draft.days ? new Date(Date.now() + draft.days * DAY_MS).toISOString() : null;
}

function options({ closes }, draft) {
  const spans = [...(closes ? [[UNTIL_IT_CLOSES, "until it closes"]] : []), ...SPANS];
  const stand = (wanted) => revise(draft, { days: wanted ? (closes ? UNTIL_IT_CLOSES : "30") : "" });
  return [
    h("div.standing",
      checkbox("Keep it standing", Boolean(draft.days), stand),
      draft.days && select({ "aria-label": "How long it stands", ...bound(draft, "days"), onchange: () => revise(draft) }, spans)),
    draft.days && h("p.fine", "It trades again for you whenever others move the price, and may then stake more."),
    more("Boldness and reasons",
      h("div.stack", { oninput: () => revise(draft) },
        field("How boldly", select(bound(draft, "kelly"), BOLDNESS)),
        field("Stake at most", input(draft, "cap", { inputmode: "decimal", placeholder: "No limit" })),
        field("Your reasons", input(draft, "note", { maxlength: 2000 }), "Kept in your history and in the log."))),
  ];
}

export const standingText = ({ until: time }) => (time ? ` It stands until ${moment(time)}.` : "");
