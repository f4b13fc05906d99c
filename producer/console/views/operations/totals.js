// Adding a total: a question that counts, adds up or compares others.

import { h } from "../../lib/dom.js";
import { parseNumber } from "../../lib/format.js";
import { info, possibleOutcomes, titleOf } from "../../lib/market.js";
import { isDated } from "../../maths/scales.js";
import { named, outcomeText } from "../../wording/claims.js";
import { field, input, textarea } from "../fields.js";
import { binsAsRead, doubtAboutEdges, edgesOf } from "./adding.js";
import { questionPicker } from "./picker.js";
import { openCommand } from "./preview.js";

export function openAddTotal() {
  const form = { kind: "number", number: "" };
  const parts = new Set();
  /** The typed weights of each part, in the order of its `slotsOf`. */
  const weights = new Map();
  const picker = questionPicker("Its parts", parts);
  const typedFor = (question) => weights.get(question.id) ?? weights.set(question.id, [isSummed(question) || question.outcomes[0] === "yes" ? "1" : ""]).get(question.id);
  const chosen = () => [...parts].map((id) => info().byId.get(id));
  const weightFields = (question) =>
    h("fieldset", { key: question.id }, h("legend", titleOf(question.id)),
      h("div.shares", slotsOf(question).map((name, i) => field(name === null ? "Times its value" : outcomeText(question, name), input(typedFor(question), i, { placeholder: "0" })))));
  const fields = () => [
    field("Question", input(form, "title", { placeholder: "How many milestones are met?" })),
    field("Short name", input(form, "id", { required: true, placeholder: "met" }), "Its id in the API and the log."),
    picker(),
    parts.size > 0 && h("p.fine", "Give each outcome the whole number that it adds. Ones make a count, and negative numbers a comparison."),
    chosen().map(weightFields),
    field("Edges", textarea(form, "number", { rows: 2 }), "One on each line. Left blank, each value is an outcome. A sum of scales needs them."),
    binsAsRead(form),
  ];
  function draft() {
    if (!parts.size) throw new Error("Tick the questions that it adds up.");
    const total = Object.fromEntries(chosen().map((question) => [question.id, weightsOf(question, typedFor(question))]));
    return { type: "add_question", id: form.id, title: form.title ?? "", total, edges: form.number.trim() ? edgesOf(form) : null };
  }
  openCommand({ title: "Add a total", fields, draft, doubt: () => doubtAboutEdges(form), confirm: "Add", done: "Added." });
}

const isSummed = (question) => question.edges && !isDated(question);

/** What takes a weight: each outcome, or as null the value of a scale of numbers. */
const slotsOf = (question) => (isSummed(question) ? [null] : possibleOutcomes(question));

function weightsOf(question, typed) {
  const pairs = slotsOf(question).map((name, i) => [name, parseNumber(typed[i] || "0")]);
  const wrong = pairs.findIndex(([, weight]) => !Number.isInteger(weight));
  if (wrong >= 0) throw new Error(`“${typed[wrong]}” is not a whole number.`);
  const counted = pairs.filter(([, weight]) => weight);
  if (!counted.length) throw new Error(`${named(question.id)} adds nothing. Give it a number, or untick it.`);
  return isSummed(question) ? counted[0][1] : Object.fromEntries(counted);
}
