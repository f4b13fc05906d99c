// The dialog of an operator's command: its fields, then what it would do, and only then the button that does it.

import { post } from "../../lib/api.js";
import { send } from "../../lib/commands.js";
import { h } from "../../lib/dom.js";
import { count, moment, percent, plural, points } from "../../lib/format.js";
import { info, titleOf } from "../../lib/market.js";
import { read } from "../../lib/reads.js";
import { binText, claimText, listed, outcomeOf, totalText } from "../../wording/claims.js";
import { requestText } from "../../wording/events.js";
import { inOwnWords } from "../../wording/refusals.js";
import { openDialog, STAY } from "../dialog.js";
import { field, input, more } from "../fields.js";
import { ATTENTION, button, facts, gain, loaded, problemNote, table } from "../parts.js";

const PREVIEWED = 50;
const MOVES_SHOWN = 8;

let dialogs = 0;

/**
 * `fields()` draws the form, and `draft()` returns its command or throws what is missing. The preview
 * waits for a press of the button, unless the form is `eager`. `final` marks what cannot be undone,
 * and `done` is the sentence to announce, or a function that gives it. `doubt()` is a dialog's, and comes before the preview.
 */
export function openCommand({ title, subject, fields, draft, doubt, confirm, done, eager = false, final = false }) {
  const opened = ++dialogs; // An earlier dialog's preview must not stand in for this one's.
  const form = { note: "" };
  /** The draft whose preview was asked for, and the one for which a higher `bound` was accepted. Both as JSON. */
  let [asked, consent] = [null, {}];

  function previewed() {
    const drafted = attempt(draft);
    const key = JSON.stringify(drafted);
    if (!drafted || !(eager || key === asked)) return {};
    const command = consent.key === key ? { ...drafted, max_loss: consent.bound } : drafted;
    const load = () => post("previews", { command, limit: PREVIEWED });
    return { command, key, ...read("preview", [command, opened], load, { every: 3000, pinned: replaysLog(command) }) };
  }

  /** An eager preview comes while one types, so its warning could be passed by with Enter. It takes one more press. */
  function isUnasked() {
    const { key, value } = previewed();
    return value?.warnings.length > 0 && key !== asked;
  }

  function outlook() {
    const { command, key, value, error } = previewed();
    if (!command) return null;
    const { bound } = error?.figures ?? {};
    const remedy = bound > 0 && button(`Let the house lose up to ${points(bound)}`, () => (consent = { key, bound }), "small");
    return [
      command.max_loss && h("p.note.condition", ATTENTION, `The house may then lose up to ${points(command.max_loss)} points.`),
      h("section.outlook", { key: `${key === asked} ${Boolean(value ?? error)}`, "aria-label": "Preview", ...(key === asked && ATTENTION) },
        error && !value ? problemNote(error, remedy) : loaded({ value }, (preview) => consequences(command, preview, final))),
    ];
  }

  async function submit(signal) {
    const { command } = previewed();
    if (!command || isUnasked()) {
      asked = JSON.stringify(draft());
      return STAY;
    }
    await send({ ...command, note: form.note || null }, signal);
    return typeof done === "function" ? done() : done;
  }

  const content = () => [
    subject && h("p.subject", titleOf(subject.id)),
    fields(),
    more("Add a note", field("Note", input(form, "note", { maxlength: 2000 }), "A source or a reason, kept in the log.")),
    outlook(),
  ];
  const label = () => (!eager && !previewed().command ? "Preview" : previewed().value?.warnings.length && !isUnasked() ? `${confirm} anyway` : confirm);
  const ready = () => Boolean(previewed().value) || !(eager || previewed().command);
  const style = () => (final && previewed().command ? "danger" : "primary");
  openDialog({ title, content, confirm: label, style, ready, submit, guarded: true, doubt: () => !previewed().command && doubt?.() });
}

/** Such a preview is too costly to follow the market. */
const replaysLog = ({ type, as_of: asOf }) => type === "void" || Boolean(asOf);

function attempt(draft) {
  try {
    return draft();
  } catch {
    return null;
  }
}

function consequences(command, preview, final) {
  const { warnings, implied, affected, changes, moved, prices } = preview;
  const decided = Object.entries(implied).map(([id, outcome]) => claimText({ [id]: outcome }));
  return [
    h("p", `This will ${requestText(command)}.`, final && h("b", " It cannot be undone.")),
    command.type === "add_question" && (command.total ? h("p.fine", `It adds up: ${totalText(command.total)}.`) : newQuestion(command)),
    warnings.length > 0 && h("div.note.condition", { role: "alert" }, h("strong", "Is this what you meant?"), warnings.map((text) => h("p", inOwnWords(text)))),
    decided.length > 0 && h("p.note", `Logic then leaves only ${listed(decided)}.`),
    costs(preview),
    affected ? traders(changes, affected) : h("p.fine", "Nobody gains or loses."),
    moved > 0 && priceMoves(prices.slice(0, MOVES_SHOWN), moved),
  ];
}

function newQuestion({ outcomes, edges, unit, parents, prior, closes }) {
  const names = edges ? [...edges, null].map((_, bin) => binText(edges, bin)) : outcomes;
  const price = (i) => !parents.length && percent(prior?.[0][i] ?? 1 / names.length);
  return [
    table("Outcomes", [unit ? `Outcome, in ${unit}` : "Outcome", !parents.length && ">Opens at"],
      names.map((name, i) => h("tr", h("th", { scope: "row" }, name), price(i) && h("td.number", price(i))))),
    facts(parents.length > 0 && ["Depends on", listed(parents.map(titleOf))], closes && ["Closes", moment(closes)]),
  ];
}

function traders(changes, affected) {
  const lends = changes.some(({ loan }) => loan > 0);
  const row = (change) =>
    h("tr", { key: change.user },
      h("th", { scope: "row" }, change.name ?? change.user),
      h("td.number", gain(change.expected_after - change.loan - change.expected_before)),
      h("td.number", `${points(change.cash_before)} → ${points(change.cash_after)}`),
      lends && h("td.number", change.loan > 0 ? points(change.loan) : "–"));
  const partly = affected > changes.length ? ` These are the ${changes.length} largest changes.` : "";
  return [table("Traders", ["Trader", ">Profit", ">Cash", lends && ">Loan"], changes.map(row)), h("p.fine", `This affects ${plural(affected, "trader")}.${partly}`)];
}

/** Each question by the outcome that rises most. */
function priceMoves(moves, moved) {
  const row = ({ question, before, after }) => {
    const rise = (name) => after[name] - (before[name] ?? 0);
    const name = Object.keys(after).reduce((best, each) => (rise(each) > rise(best) + 1e-12 ? each : best));
    return h("tr", { key: question },
      h("th", { scope: "row" }, titleOf(question), h("p.fine", outcomeOf(question, name))),
      h("td.number", `${percent(before[name])} → ${percent(after[name])}`));
  };
  return [table("Prices", ["Question", ">Price"], moves.map(row)), moved > moves.length && h("p.fine", `And ${plural(moved - moves.length, "more question")}.`)];
}

function costs({ house_pays: pays, loans, borrowers, bound, tree_before: before, tree_after: after }) {
  return facts(
    Math.abs(pays) >= 0.05 && [pays > 0 ? "The house pays" : "The house gains", points(Math.abs(pays))],
    borrowers > 0 && [`Loans to ${plural(borrowers, "trader")}`, points(loans)],
    points(bound) !== points(info().bound) && ["The most that the house can lose", `${points(info().bound)} → ${points(bound)}`],
    before.cells !== after.cells && ["Cells in the trees", `${count(before.cells)} → ${count(after.cells)}`]);
}
