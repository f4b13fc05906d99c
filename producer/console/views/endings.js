// Closing, reopening and ending a question. What cannot be undone is previewed first.

import { command, post } from "../lib/api.js";
import { h } from "../lib/dom.js";
import { parsePercent, percent, plural, points } from "../lib/format.js";
import { possibleOutcomes, statusOf, titleOf } from "../lib/market.js";
import { read } from "../lib/reads.js";
import { announce, state } from "../lib/state.js";
import { openDialog } from "./dialog.js";
import { button, field, gain, loaded, problemNote, select, table } from "./parts.js";

const PREVIEWED = 50;
const PATHS = { resolve: "resolutions", rule_out: "exclusions", settle: "settlements" };

export function questionActions(question) {
  const action = (label, run) =>
    button(label, () => run(question), "small", { "aria-label": `${label}: ${titleOf(question.id)}` });
  return h("div.actions",
    possibleOutcomes(question).length > 2 && action("Rule out", openRuleOut),
    statusOf(question) === "open" ? action("Close", close) : action("Reopen", reopen),
    action("Settle", openSettle),
    action("Resolve", openResolve));
}

const report = (outcome) => outcome.catch((problem) => problem.message).then(announce);

const close = ({ id }) =>
  report(command("closures", { question: id }).then(({ linked }) =>
    (linked.length ? `Closed. Edits on ${plural(linked.length, "linked question")} can still move its price.` : "Closed.")));

const reopen = ({ id }) => report(command("reopenings", { question: id }).then(() => "Reopened."));

const openResolve = (question) =>
  openChoice(question, "Resolve", "What happened", (outcome) => ({ type: "resolve", outcome }));

const openRuleOut = (question) =>
  openChoice(question, "Rule out", "What can no longer happen", (outcome) => ({ type: "rule_out", outcomes: [outcome] }));

function openChoice(question, verb, label, commandFor) {
  let outcome = "";
  const options = [["", "Choose an outcome…"], ...possibleOutcomes(question).map((name) => [name, name])];
  const fields = () => field(label, select({ value: outcome, onchange: (event) => (outcome = event.target.value) }, options));
  openEnding(question, verb, fields, () => outcome && commandFor(outcome));
}

function openSettle(question) {
  const names = possibleOutcomes(question);
  const typed = new Map();
  /** The bound that the operator has accepted, for the shares as they now stand. */
  let maxLoss = null;
  const shares = () => names.map((name) => [name, parsePercent(typed.get(name) || "0")]);
  const isBlank = () => ![...typed.values()].some(Boolean);
  const addsUp = () => Math.abs(shares().reduce((sum, [, share]) => sum + share, 0) - 1) < 1e-6;
  const input = (name) =>
    field(name, h("input", {
      inputmode: "decimal",
      placeholder: isBlank() ? percent(state.prices?.[question.id]?.[name]) : "0%",
      oninput(event) {
        typed.set(name, event.target.value);
        maxLoss = null;
      },
    }));
  const fields = () => [
    h("p.muted", "Pays each outcome its share, for a partial or undecidable result. Leave the shares blank to settle at the market's price."),
    h("div.shares", names.map(input)),
    !isBlank() && !addsUp() && h("p.fine.down", "The shares must add up to 100%."),
    maxLoss !== null &&
      h("p.note.condition", { tabindex: -1, mounted: (note) => note.focus() }, `The house may then lose up to ${points(maxLoss)} points.`),
  ];
  const remedy = ({ figures }) =>
    figures?.bound > 0 && button(`Let the house lose up to ${points(figures.bound)}`, () => (maxLoss = figures.bound), "small");
  const draft = () => (isBlank() || addsUp()) && { type: "settle", at: isBlank() ? null : Object.fromEntries(shares()), max_loss: maxLoss };
  openEnding(question, "Settle", fields, draft, remedy);
}

/** `draft()` gives the command once the fields are complete. `remedy(problem)` may offer a way past a refusal. */
function openEnding({ id }, verb, fields, draft, remedy = () => null) {
  const ending = () => draft() && { ...draft(), question: id };
  const opened = performance.now(); // An earlier dialog's preview must not stand in for this one's.
  function preview() {
    const body = { command: ending(), limit: PREVIEWED };
    return body.command ? read("preview", [body, opened], () => post("previews", body), { every: 3000 }) : {};
  }
  function content() {
    const { value, error } = preview();
    const outlook = error && !value ? problemNote(error, remedy(error)) : ending() && loaded({ value }, consequences);
    return [h("p.subject", titleOf(id)), fields(), outlook];
  }
  const submit = () => command(PATHS[ending().type], ending()).then(() => "Done. Prices and holdings are updated.");
  openDialog({ title: verb, content, confirm: `${verb} for good`, style: "danger", ready: () => Boolean(preview().value), submit });
}

function consequences({ affected, changes }) {
  if (!affected) return h("p.note", "Nobody gains or loses. This cannot be undone.");
  const row = (change) =>
    h("tr", { key: change.user },
      h("th", { scope: "row" }, change.user),
      h("td.number", gain(change.expected_after - change.expected_before)),
      h("td.number", `${points(change.cash_before)} → ${points(change.cash_after)}`));
  const partly = affected > changes.length ? ` These are the ${changes.length} largest changes.` : "";
  return [
    h("div.capped", table(["Trader", ">Expected", ">Cash"], changes.map(row))),
    h("p.fine", `This affects ${plural(affected, "trader")}, and cannot be undone.${partly}`),
  ];
}
