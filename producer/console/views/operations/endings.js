// Closing, reopening and ending a question.

import { send } from "../../lib/commands.js";
import { h } from "../../lib/dom.js";
import { localTime, moment, parseLocalTime, percent, plural } from "../../lib/format.js";
import { openOutcomes, titleOf, VISIBLE } from "../../lib/market.js";
import { state } from "../../lib/state.js";
import { outcomeOf, outcomeText } from "../../wording/claims.js";
import { openDialog } from "../dialog.js";
import { bound, doubtAboutValue, field, input, more, outcomeOptions, parseShares, scaleInput, scaleUnit, scaleValue, select, timeInput } from "../fields.js";
import { button, facts, report } from "../parts.js";
import { openCommand } from "./preview.js";

const PAID = "Done. Prices and holdings are updated.";

export const close = ({ id }) =>
  report(send({ type: "close", question: id }).then(({ linked }) =>
    (linked.length ? `Closed. Edits on ${plural(linked.length, "linked question")} can still move its price.` : "Closed.")));

/** A closing time as it was typed. One that was left alone keeps its seconds, which the field does not show. */
export const closingTime = (text, closes) => (text === localTime(closes) ? closes : parseLocalTime(text));

export function openReopen(question) {
  const { id, closes } = question;
  const isAhead = closes && new Date(closes) > Date.now();
  const form = { closes: isAhead ? localTime(closes) : "" };
  const passed = closes && !isAhead ? `Its closing time, ${moment(closes)}, has passed. ` : "";
  const fields = () => field("Closes", timeInput(form, "closes"), `${passed}Left blank, it stays open until you close it.`);
  const draft = () => ({ type: "reopen", question: id, closes: closingTime(form.closes, closes) });
  openCommand({ title: "Reopen", subject: question, fields, draft, confirm: "Reopen", done: "Reopened.", eager: true });
}

/** Fields for what happened: an outcome, or on a scale a value. `result()` is `{ outcome }` or `{ value }`, if there is one. */
export function resultFields(question, names, blank, chosen = "") {
  const form = { outcome: chosen, value: "" };
  const choice = () => select({ ...bound(form, "outcome"), onchange: () => (form.value = "") }, [["", blank], ...outcomeOptions(question, names)]);
  const value = () => h("div", { oninput: () => (form.outcome = "") },
    field(`The value${scaleUnit(question) && `, in ${scaleUnit(question)}`}`, scaleInput(question, form, "value")));
  function result() {
    if (!form.value) return form.outcome ? { outcome: form.outcome } : null;
    if (scaleValue(question, form.value) === null) throw new Error(`“${form.value}” is not a number.`);
    return { value: scaleValue(question, form.value) };
  }
  const doubt = () => question.edges && doubtAboutValue(question, form, "value");
  return { result, doubt, fields: () => (question.edges ? [value(), field("Or only its range", choice())] : field("What happened", choice())) };
}

export function openResolve(question) {
  const { fields: choice, result, doubt } = resultFields(question, openOutcomes(question), "Choose an outcome…", question.implied ?? "");
  const form = { known: "" };
  const fields = () => [
    choice(),
    more("The result was known earlier",
      field("Known since", timeInput(form, "known", { step: 1 }), "In your own time zone. Later bets on it, or that logic ties to it, are called off for good.")),
  ];
  function draft() {
    if (!result()) throw new Error("Say what happened.");
    return { type: "resolve", question: question.id, ...result(), as_of: parseLocalTime(form.known) };
  }
  openCommand({ title: "Resolve", subject: question, fields, draft, doubt, confirm: "Resolve", done: PAID, eager: !question.edges });
}

export function openRuleOut(question) {
  const form = { outcome: "" };
  const fields = () => field("What can no longer happen", select(bound(form, "outcome"), [["", "Choose an outcome…"], ...outcomeOptions(question, openOutcomes(question))]));
  const draft = () => form.outcome && { type: "rule_out", question: question.id, outcomes: [form.outcome] };
  openCommand({ title: "Rule out", subject: question, fields, draft, confirm: "Rule out", done: PAID, eager: true });
}

/** Blank shares stand for the prices on the screen, which hold still: the market's own could move before the command arrives. */
export function openSettle(question) {
  const names = openOutcomes(question);
  const live = () => names.map((name) => state.prices[question.id][name]);
  const typed = names.map(() => "");
  let shown = live();
  const isBlank = () => !typed.some(Boolean);
  const hasMoved = () => live().some((price, i) => Math.abs(price - shown[i]) >= VISIBLE);
  const fields = () => [
    h("p.muted", "Pays each outcome its share, for a partial or undecidable result. Leave the shares blank to settle at the prices shown."),
    h("div.shares", names.map((name, i) => field(outcomeText(question, name), input(typed, i, { inputmode: "decimal", placeholder: isBlank() ? percent(shown[i]) : "0%" })))),
    isBlank() && hasMoved() && h("div.note", h("p", "The market has moved since these prices were shown."), button("Use the present prices", () => (shown = live()), "small")),
  ];
  function draft() {
    const shares = isBlank() ? shown : parseShares(typed, "The shares");
    return { type: "settle", question: question.id, at: Object.fromEntries(names.map((name, i) => [name, shares[i]])) };
  }
  openCommand({ title: "Settle", subject: question, fields, draft, confirm: "Settle for good", done: PAID, final: true });
}

/** Resolves the questions that logic has left only one outcome. */
export function openImplied(questions) {
  async function submit(signal) {
    for (const { id, implied } of [...questions]) {
      await send({ type: "resolve", question: id, outcome: implied }, signal);
      questions.shift(); // After a failure, the button goes on from here.
    }
    return PAID;
  }
  const content = () => [
    h("p.muted", "Each has only this outcome left, so resolving it moves no price and no one's points."),
    facts(...questions.map(({ id, implied }) => [titleOf(id), outcomeOf(id, implied)])),
  ];
  openDialog({ title: "Resolve what logic has decided", content, confirm: "Resolve them", submit });
}
