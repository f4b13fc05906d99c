// The bar that says what is assumed, and the outcome buttons that assume.

import { h } from "../../lib/dom.js";
import { length, percent, plural } from "../../lib/format.js";
import { hasEnded, info, largestChange, pricer, readScenario, titleOf, toggleAssumption, VISIBLE } from "../../lib/market.js";
import { state } from "../../lib/state.js";
import { outcomeOf, outcomeText } from "../../wording/claims.js";
import { explanation } from "../../wording/refusals.js";
import { button, closeButton, shift } from "../parts.js";

export function assumptionBar() {
  const active = state.assumed.size > 0;
  return h("section.assumptions", { class: active && "active", "aria-label": "Assumptions", tabindex: -1 },
    active ? scenario() : invitation());
}

/** For a button that its own click removes. */
const thenFocusBar = (action) => (event) => {
  event.target.closest("section").focus({ preventScroll: true });
  action();
};

/** Offers the least likely outcome of the best connected question, as that tends to move the most. */
function invitation() {
  const running = info().questions.filter((question) => !hasEnded(question));
  const hub = running.reduce((best, question) => (question.linked.length > best.linked.length ? question : best), running[0]);
  const outcomes = hub ? pricer()(hub).filter(({ plain }) => plain > 0) : [];
  const outcome = outcomes.sort((a, b) => a.plain - b.plain)[0]?.name;
  return [
    h("h2", "What if?"),
    h("p.grow", "Click an outcome to assume it, and watch everything else move."),
    outcome && button("Show me", thenFocusBar(() => toggleAssumption(hub.id, outcome)), "small amber"),
  ];
}

function scenario() {
  const { value, error } = readScenario();
  const priced = pricer();
  const moved = info().questions.filter((question) => largestChange(priced(question)) >= VISIBLE).length;
  return [
    h("h2", "Assuming"),
    h("ul.chips", [...state.assumed].map(chip)),
    value && h("p.effect", h("span", `${percent(value.chance)} likely ·`), " ", h("span", `moves ${plural(moved, "question")}`)),
    error && h("p.effect.down", { role: "alert" }, explanation(error)),
    button("Clear", thenFocusBar(() => state.assumed.clear()), "small"),
  ];
}

const chip = ([id, outcome]) =>
  h("li.chip", { key: id },
    h("span", { title: titleOf(id) }, titleOf(id)),
    h("b", { title: outcomeOf(id, outcome) }, outcomeOf(id, outcome)),
    closeButton(`Stop assuming ${titleOf(id)}`, thenFocusBar(() => state.assumed.delete(id))));

/** The properties of a button that assumes an outcome. */
export function assuming(question, { name, price, plain }) {
  const assumed = state.assumed.get(question.id) === name;
  const impossible = (state.assumed.has(question.id) ? plain : price) === 0;
  return {
    key: name,
    type: "button",
    class: question.status !== "annulled" && question.ruled_out.includes(name) && "ruled-out",
    "aria-pressed": assumed,
    "aria-disabled": !assumed && (hasEnded(question) || impossible),
    onclick: () => toggleAssumption(question.id, name),
  };
}

/** The bar shows the price under the assumptions, and what they added or took away. */
export function outcomeButton(question, outcome) {
  const { name, price, change } = outcome;
  const assumed = state.assumed.get(question.id) === name;
  const style = { "--kept": length(Math.min(price, price - change)), "--moved": length(Math.abs(change)) };
  return h("button.outcome", assuming(question, outcome),
    h("span.hidden", "Assume "),
    h("span.name", outcomeText(question, name)),
    assumed ? h("span.shift.assumed", { "aria-hidden": true }, "assumed") : shift(change),
    h("span.price", percent(price)),
    h("span.bar", { style }, h("i.kept"), h("i.moved", { class: change < 0 ? "lost" : "won" })));
}
