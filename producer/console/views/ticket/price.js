// The ticket's other way to trade: set the price exactly, whatever that stakes.
//
// The price and the limits are live. The terms are pinned once the trader has named a price, so
// that `seen` and `max_stake` are what was on the screen when they agreed.

import { h } from "../../lib/dom.js";
import { chosenPercent, percent, percentRange, points } from "../../lib/format.js";
import { isPresentPrice, stakeCap } from "../../lib/slips.js";
import { button } from "../parts.js";
import { chanceInput, isStuck, sidePicker, typedChance } from "./chance.js";
import { revise, textOf } from "./draft.js";

/** Prices on a busy market never stand still, so an edit allows this much drift. */
const TOLERANCE = 0.005;
const ANY_PRICE = { low: 1e-9, high: 1 - 1e-9 };

/** A way to trade, as ticket.js describes them. */
export function priceOrder(question, draft, quote) {
  const { value: to, complaint } = typedChance(draft);
  const limits = !quote ? ANY_PRICE : { low: quote.low ?? quote.probability, high: quote.high ?? quote.probability };
  const stuck = quote && isStuck(quote);
  const cover = stuck ? "You have no points free to move this price." : `Your points cover ${percentRange(limits.low, limits.high)}`;
  const turned = (terms) => draft.heading && Math.sign(to - terms.probability) !== draft.heading && turnText(terms, to);

  function objection() {
    if (stuck) return "Sell a holding first, to free some points.";
    if (quote && isPresentPrice(textOf(draft), quote.probability)) return "That is the present price, so there is nothing to trade.";
    return (to < limits.low || to > limits.high) && `Choose a price within your limits, ${percentRange(limits.low, limits.high)}.`;
  }

  return {
    complaint: complaint ?? objection(),
    asked: { to },
    pinned: true,
    fields: () => [sidePicker(question, draft), chanceInput(draft, "Your price", quote?.probability, limits), h("p.fine.cover", quote ? cover : "…")],
    fact: () => ["You are now", quote ? stanceText(quote) : "–"],
    label: (terms) => label(terms, to),
    doubt: turned,
    notes: (terms) => [
      turned(terms) && h("p.note.condition", { role: "alert" }, turned(terms)),
      quote && Math.abs(quote.probability - terms.probability) > TOLERANCE &&
        h("div.note", h("p", `These terms are from when the price was ${percent(terms.probability)}.`), requoteButton(draft)),
      terms.route === "approximate" && h("p.fine", `The price would reach ${percent(terms.after)}.`),
      h("p.fine", `Allows a price ${percent(TOLERANCE)} worse, and a stake of ${points(stakeCap(terms.stake))} at most.`),
    ],
    command: ({ probability: seen, stake, route }) =>
      ({ type: "edit", to, seen, tolerance: TOLERANCE, max_stake: stakeCap(stake), approximate: route === "approximate" }),
  };
}

const stanceText = ({ stance, expected_if: ifSo, expected_if_not: ifNot }) =>
  stance === "neutral" ? "neutral" : `${stance} by ${points(Math.abs(ifSo - ifNot))} points`;

function turnText({ probability }, to) {
  const [now, before] = to > probability ? ["for", "against"] : ["against", "for"];
  return `The price has passed yours, and is ${percent(probability)}. Moving it to ${chosenPercent(to)} now bets ${now} this outcome, not ${before} it.`;
}

function label(terms, to) {
  if (!terms) return "Set the price";
  if (terms.cash_after < 0) return "Over your limit";
  const verb = to > terms.probability ? "Raise" : "Lower";
  return `${verb} ${terms.route === "approximate" ? "toward" : "to"} ${chosenPercent(to)}, staking ${points(terms.stake)}`;
}

export const requoteButton = (draft) =>
  button("Get a new quote", () => {
    revise(draft);
    document.getElementById("chance")?.focus();
  }, "small");
