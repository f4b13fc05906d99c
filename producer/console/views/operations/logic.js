// Changing how questions hang together: links, constraints and splits.

import { h } from "../../lib/dom.js";
import { parsePercent, percent } from "../../lib/format.js";
import { hasEnded, info, openOutcomes } from "../../lib/market.js";
import { outcomeText } from "../../wording/claims.js";
import { asOptions, bound, doubtAboutValue, field, input, lines, parseShares, scaleInput, scaleUnit, scaleValue, select, textarea } from "../fields.js";
import { membership, questionPicker } from "./picker.js";
import { openCommand } from "./preview.js";

export const openLink = () =>
  openLinkage("link", "Link", "Linked questions can be traded on each other's outcomes exactly. No price or holding moves.");

export const openUnlink = () =>
  openLinkage("unlink", "Unlink", "Drops a link that no prior, constraint or bet needs, which makes the trees smaller.");

function openLinkage(type, verb, explanation) {
  const chosen = new Set();
  const picker = questionPicker("Questions", chosen);
  const fields = () => [h("p.muted", explanation), picker()];
  const draft = () => chosen.size > 1 && { type, questions: [...chosen] };
  openCommand({ title: `${verb} questions`, fields, draft, confirm: verb, done: `The questions are ${type}ed.`, eager: true });
}

export function openConstrain() {
  const [given, claim] = [claimFields("Whenever", "is", "Always"), claimFields("Then", "must be", "Choose a question…")];
  const fields = () => [h("p.muted", "Makes some combinations of outcomes impossible. Prices are conditioned on that, and no one's cash falls."), given.fields(), claim.fields()];
  function draft() {
    if (!claim.value()) throw new Error("Choose the question that is constrained.");
    return { type: "constrain", claim: claim.value(), given: given.value() };
  }
  openCommand({ title: "Add a constraint", fields, draft, confirm: "Constrain for good", done: "The constraint holds from now on.", final: true });
}

/** Fields for a question and some of its outcomes. `value()` is their claim, or null with no question. */
function claimFields(label, verb, blank) {
  const form = { question: "" };
  const chosen = new Set();
  function fields() {
    const options = info().questions.filter((question) => !hasEnded(question)).map(({ id, title }) => [id, title || id]);
    const question = info().byId.get(form.question);
    return [
      field(label, select({ ...bound(form, "question"), onchange: () => chosen.clear() }, [["", blank], ...options])),
      question && h("fieldset.picker", h("legend", `${verb} one of`), h("div.capped", openOutcomes(question).map((name) => membership(outcomeText(question, name), chosen, name)))),
    ];
  }
  function value() {
    if (form.question && !chosen.size) throw new Error(`Tick at least one outcome under “${label}”.`);
    return form.question ? { [form.question]: [...chosen] } : null;
  }
  return { fields, value };
}

export function openSplit(question) {
  const { fields, draft, doubt } = question.edges ? edgeSplit(question) : outcomeSplit(question);
  const command = () => ({ type: "split", question: question.id, ...draft() });
  openCommand({ title: "Split", subject: question, fields, draft: command, doubt, confirm: "Split for good", done: "Split. Bets on the old outcome hold for each new one.", final: true });
}

function edgeSplit(question) {
  const form = {};
  const fields = () => [
    field("The new edge", scaleInput(question, form, "at", { required: true }), scaleUnit(question) && `In ${scaleUnit(question)}.`),
    field("Percent of the divided range below it", input(form, "share", { inputmode: "decimal" }), "Left blank, a range between two edges is divided by width."),
  ];
  function draft() {
    const [at, share] = [scaleValue(question, form.at), form.share ? parsePercent(form.share) : null];
    if (at === null) throw new Error(`“${form.at}” is not a number.`);
    if (share !== null && !(share > 0 && share < 1)) throw new Error("The share must be a percentage between 0 and 100.");
    return { at, share };
  }
  return { fields, draft, doubt: () => doubtAboutValue(question, form, "at") };
}

function outcomeSplit(question) {
  const form = { outcome: openOutcomes(question).at(-1), into: "" };
  const typed = Object.create(null);
  const share = (name, _, names) => field(name, input(typed, name, { inputmode: "decimal", placeholder: percent(1 / names.length) }));
  const fields = () => [
    field("Outcome", select(bound(form, "outcome"), asOptions(openOutcomes(question)))),
    field("Into", textarea(form, "into", { required: true }), "One on each line. One of them may keep the old name."),
    lines(form.into).length > 1 && h("fieldset", h("legend", "Shares of its price"), h("div.shares", lines(form.into).map(share))),
  ];
  function draft() {
    const names = lines(form.into);
    if (names.length < 2 || new Set(names).size < names.length) throw new Error("List two or more different outcomes, one on each line.");
    const texts = names.map((name) => typed[name]);
    const shares = texts.some(Boolean) ? parseShares(texts, "The shares") : names.map(() => 1 / names.length);
    return { outcome: form.outcome, into: Object.fromEntries(names.map((name, i) => [name, shares[i]])) };
  }
  return { fields, draft };
}
