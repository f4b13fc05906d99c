// Adding a question: a choice, a number or a date, with its parents and its prior.

import { h } from "../../lib/dom.js";
import { count, parseLocalTime, parseNumber, percent, plural } from "../../lib/format.js";
import { info } from "../../lib/market.js";
import { meantAsEdges } from "../../lib/slips.js";
import { binText, claimText, listed } from "../../wording/claims.js";
import { bound, commaList, field, input, lines, more, parseShares, select, textarea, timeInput, unambiguous } from "../fields.js";
import { button } from "../parts.js";
import { questionPicker } from "./picker.js";
import { openCommand } from "./preview.js";

const KINDS = [["choice", "One of several outcomes"], ["number", "A number"], ["date", "A date"]];
/** A larger prior is too much to type into a form. */
const MOST_CELLS = 256;

export function openAddQuestion() {
  const form = { kind: "choice", outcomes: "yes\nno", number: "", date: "" };
  const parents = new Set();
  /** The typed shares of the prior, by the parents' outcomes and then the question's own. */
  const prior = {};
  const picker = questionPicker("Depends on", parents);
  const fields = () => [
    field("Question", input(form, "title", { placeholder: "Will it rain on launch day?" })),
    field("Short name", input(form, "id", { required: true, placeholder: "rain" }), "Its id in the API and the log."),
    field("The answer is", select(bound(form, "kind"), KINDS)),
    answerFields(form),
    field("Closes", timeInput(form, "closes"), "Optional, in your own time zone."),
    more("Description and tags",
      field("Description", textarea(form, "description"), "Say exactly how it will be decided."),
      field("Tags", input(form, "tags"), "Separated by commas.")),
    more("Parents and opening prices", picker(), priorFields(prior, outcomeNames(form), [...parents])),
  ];
  const draft = () => ({
    type: "add_question",
    id: form.id,
    title: form.title ?? "",
    ...(form.kind === "choice" ? { outcomes: lines(form.outcomes) } : { edges: edgesOf(form), unit: (form.kind === "number" && form.unit) || "" }),
    parents: [...parents],
    prior: priorOf(prior, outcomeNames(form), [...parents]),
    closes: parseLocalTime(form.closes),
    description: form.description ?? "",
    tags: commaList(form.tags),
  });
  openCommand({ title: "Add a question", fields, draft, doubt: () => doubtAboutEdges(form), confirm: "Add", done: "Added." });
}

function answerFields(form) {
  if (form.kind === "choice") return field("Outcomes", textarea(form, "outcomes", { required: true }), "One on each line.");
  const placeholder = form.kind === "date" ? "2027-03-01\n2027-06-01" : "10\n20\n50";
  return [
    field("Edges", textarea(form, form.kind, { required: true, placeholder }), "One on each line, rising. The outcomes are the ranges between them, and the two ends."),
    binsAsRead(form),
    form.kind === "number" && field("Unit", input(form, "unit", { placeholder: "Optional" })),
  ];
}

export const binsAsRead = (form) =>
  outcomeNames(form).length > 0 && h("ul.tags", { "aria-label": "Outcomes as read" }, outcomeNames(form).map((name) => h("li.badge", name)));

/** A semicolon, or a comma with a space after it, parts two edges as a new line does. */
const edgeTexts = (form) => lines(form[form.kind].replace(/;|,\s/g, "\n"));

export function doubtAboutEdges(form) {
  const meant = form.kind === "number" && meantAsEdges(edgeTexts(form));
  if (!meant) return null;
  const read = edgeTexts(form).map(parseNumber);
  const text = (edges) => listed(edges.map(String));
  const note = (clear) => [
    h("p", !read.some(Number.isNaN) && `This was read as ${plural(read.length, "edge")}: ${text(read)}. `, `Did you mean ${text(meant)}?`),
    button(`Use ${text(meant)}`, () => clear((form.number = meant.map(unambiguous).join("\n"))), "small"),
  ];
  return { note, confirm: "Keep it" };
}

function parseEdge(kind, text) {
  const edge = kind === "date" ? /^\d{4}-/.test(text) && !Number.isNaN(Date.parse(text)) && text : parseNumber(text);
  return edge || edge === 0 ? edge : null;
}

export function edgesOf(form) {
  return edgeTexts(form).map((text) => {
    const edge = parseEdge(form.kind, text);
    if (edge === null) throw new Error(`The edge “${text}” is not ${form.kind === "date" ? "a date like 2027-06-01" : "a number"}.`);
    if (/:[\d:.]*$/.test(text) && !/[+-]\d\d:\d\d$/.test(text)) throw new Error(`The time “${text}” has no time zone. End it with Z for UTC, or with an offset such as +02:00.`);
    return edge;
  });
}

function outcomeNames(form) {
  if (form.kind === "choice") return lines(form.outcomes);
  const edges = edgeTexts(form).map((text) => parseEdge(form.kind, text)).filter((edge) => edge !== null);
  return edges.length ? [...edges, null].map((_, bin) => binText(edges, bin)) : [];
}

/** Each combination of the parents' outcomes, the last parent changing fastest. Null if there are too many. */
function combinations(names, parents) {
  const choices = parents.map((id) => info().byId.get(id).outcomes.map((outcome) => [id, outcome]));
  if (choices.reduce((cells, { length }) => cells * length, names.length || 1) > MOST_CELLS) return null;
  return choices.reduce((rows, outcomes) => rows.flatMap((row) => outcomes.map((each) => [...row, each])), [[]]);
}

const cellOf = (row, name) => JSON.stringify([row, name]);

const conditionText = (row) => claimText(Object.fromEntries(row));

function priorFields(prior, names, parents) {
  const rows = combinations(names, parents);
  if (!rows) return h("p.fine", `It will open even. A prior of more than ${count(MOST_CELLS)} numbers needs a file, and the command add-question.`);
  const share = (row, name) => field(name, input(prior, cellOf(row, name), { inputmode: "decimal", placeholder: percent(1 / names.length) }));
  return [
    rows.map((row) =>
      h("fieldset", { key: JSON.stringify(row) },
        h("legend", row.length ? `If ${conditionText(row)}` : "Opening prices"),
        h("div.shares", names.map((name) => share(row, name))))),
    h("p.fine", "In percent. A row left blank opens even, and 0 makes an outcome impossible there for good."),
  ];
}

function priorOf(prior, names, parents) {
  const rows = (combinations(names, parents) ?? []).map((row) => [row, names.map((name) => prior[cellOf(row, name)] ?? "")]);
  if (!rows.some(([, texts]) => texts.some(Boolean))) return null;
  return rows.map(([row, texts]) => {
    const what = `The opening prices${row.length ? ` if ${conditionText(row)}` : ""}`;
    if (!texts.some(Boolean)) return names.map(() => 1 / names.length);
    if (!texts.every(Boolean)) throw new Error(`${what} have a blank. Fill in every outcome, or none.`);
    return parseShares(texts, what);
  });
}
