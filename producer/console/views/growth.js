// Adding and linking questions.

import { command, post } from "../lib/api.js";
import { h } from "../lib/dom.js";
import { count, points } from "../lib/format.js";
import { hasEnded, info, titleOf } from "../lib/market.js";
import { read } from "../lib/reads.js";
import { openDialog } from "./dialog.js";
import { closeButton, field, loaded, select } from "./parts.js";

export function openAddQuestion() {
  const parents = new Set();
  const content = () => [
    field("Question", h("input", { name: "title", placeholder: "Will it rain on launch day?", autocomplete: "off" })),
    field("Short name", h("input", { name: "name", required: true, placeholder: "rain", autocomplete: "off" }), "Its id in the API and the log."),
    field("Outcomes", h("textarea", { name: "outcomes", rows: 3, required: true, initial: "yes\nno" }), "One on each line. They start equally likely."),
    questionPicker("Depends on", parents),
    field("Closes", h("input", { name: "closes", type: "datetime-local" }), "Optional, in your own time zone."),
  ];
  async function submit({ name, title, outcomes, closes }) {
    const question = {
      id: name,
      title,
      outcomes: outcomes.split("\n").map((line) => line.trim()).filter(Boolean),
      parents: [...parents],
      closes: closes ? new Date(closes).toISOString() : null,
    };
    const { bound } = await command("questions", question, "command_id");
    return `Added. The house can now lose ${points(bound)} points at most.`;
  }
  openDialog({ title: "Add a question", content, confirm: "Add", submit });
}

export function openLink() {
  const chosen = new Set();
  function cost() {
    const link = { type: "link", questions: [...chosen] };
    return loaded(read("link", link, () => post("previews", { command: link }), { every: 5000 }), (preview) =>
      h("p.note", `The trees go from ${count(preview.tree_before.cells)} to ${count(preview.tree_after.cells)} cells.`));
  }
  const content = () => [
    h("p.muted", "Linked questions can be traded on each other's outcomes exactly. No price or holding moves."),
    questionPicker("Questions", chosen),
    chosen.size > 1 && cost(),
  ];
  const submit = () => command("links", { questions: [...chosen] }).then(() => "The questions are linked.");
  openDialog({ title: "Link questions", content, confirm: "Link", ready: () => chosen.size > 1, submit });
}

/** Edits the set `chosen`. */
function questionPicker(label, chosen) {
  const free = info().questions.filter((question) => !hasEnded(question) && !chosen.has(question.id));
  const options = [["", "Choose a question…"], ...free.map(({ id }) => [id, titleOf(id)])];
  const onchange = ({ target }) => target.value && chosen.add(target.value);
  const chip = (id) => h("li.chip", { key: id }, h("span", titleOf(id)), closeButton(`Remove ${titleOf(id)}`, () => chosen.delete(id)));
  return [field(label, select({ value: "", onchange }, options)), chosen.size > 0 && h("ul.chips", [...chosen].map(chip))];
}
