// A question's card on the market page.

import { h } from "../../lib/dom.js";
import { count, moment } from "../../lib/format.js";
import { hasEnded, likeliest, statusOf } from "../../lib/market.js";
import { mayTrade, state } from "../../lib/state.js";
import { button, statusBadge } from "../parts.js";
import { lastWord } from "./answers.js";
import { outcomeButton } from "./assumptions.js";
import { histogram } from "./histogram.js";
import { openPanel } from "./panel.js";

const MOST_OUTCOMES = 6;

/** The question under the mouse, with the names of the outcomes that it showed when the mouse came. */
let held = null;

export function card(question, outcomes) {
  const { id, title, closes } = question;
  const [shown, holding] = steady(question, outcomes, likeliest(outcomes, MOST_OUTCOMES));
  const isVoid = question.status === "annulled";
  const hidden = question.edges || isVoid ? 0 : outcomes.length - shown.length;
  return h("article.card.question", { key: id, class: marksOf(question), "aria-label": title || id, ...holding },
    h("h2", { title }, title || id),
    isVoid ? h("p.muted", "It has no result. Every bet on it is called off.")
      : question.edges ? histogram(question, outcomes)
      : h("div.outcomes", shown.map((outcome) => outcomeButton(question, outcome))),
    hidden > 0 && button(`${count(hidden)} less likely`, (event) => openPanel(id, event.currentTarget), "small quiet"),
    closes && statusOf(question) === "open" && h("p.fine", `Closes ${moment(closes)}`),
    lastWord(question),
    h("footer",
      h("span.id", title && id),
      question.amendments.length > 0 && h("span.badge", "amended"),
      statusBadge(question),
      tradeButton(question)));
}

/**
 * The outcomes to show, and the properties of the element that shows them. They are those `wanted`,
 * except under the mouse, where others' trades must not swap one button for another.
 */
export function steady({ id }, outcomes, wanted) {
  const shown = held?.id === id ? outcomes.filter(({ name }) => held.names.includes(name)) : wanted;
  const hold = (event) => (held = event.pointerType === "mouse" ? { id, names: shown.map(({ name }) => name) } : null);
  return [shown, { onpointerenter: hold, onpointerleave: () => (held = null) }];
}

export function marksOf(question) {
  const { id } = question;
  return [state.assumed.has(id) && "assumed", state.selected === id && "selected", hasEnded(question) && "ended"].filter(Boolean).join(" ");
}

export function tradeButton(question) {
  const { id, title } = question;
  const action = statusOf(question) === "open" && mayTrade() ? "Forecast" : "Details";
  return button(action, (event) => openPanel(id, event.currentTarget), "small trade", { "aria-label": `${action}: ${title || id}` });
}
