// Adding and linking questions.

import { command, post } from "../lib/api.js";
import { h } from "../lib/dom.js";
import { count, points } from "../lib/format.js";
import { hasEnded, info, matches, titleOf } from "../lib/market.js";
import { read } from "../lib/reads.js";
import { openDialog } from "./dialog.js";
import { empty, field, loaded } from "./parts.js";

const OFFERED = 30;

export function openAddQuestion() {
  const parents = new Set();
  const picker = questionPicker("Depends on", parents);
  const content = () => [
    field("Question", h("input", { name: "title", placeholder: "Will it rain on launch day?", autocomplete: "off" })),
    field("Short name", h("input", { name: "name", required: true, placeholder: "rain", autocomplete: "off" }), "Its id in the API and the log."),
    field("Outcomes", h("textarea", { name: "outcomes", rows: 3, required: true, initial: "yes\nno" }), "One on each line. They start equally likely."),
    picker(),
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
  const picker = questionPicker("Questions", chosen);
  function cost() {
    const link = { type: "link", questions: [...chosen] };
    return loaded(read("link", link, () => post("previews", { command: link }), { every: 5000 }), (preview) =>
      h("p.note", `The trees go from ${count(preview.tree_before.cells)} to ${count(preview.tree_after.cells)} cells.`));
  }
  const content = () => [
    h("p.muted", "Linked questions can be traded on each other's outcomes exactly. No price or holding moves."),
    picker(),
    chosen.size > 1 && cost(),
  ];
  const submit = () => command("links", { questions: [...chosen] }).then(() => "The questions are linked.");
  openDialog({ title: "Link questions", content, confirm: "Link", ready: () => chosen.size > 1, submit });
}

/** Returns a view that edits the set `chosen`. What is ticked stays listed, whatever the search. */
function questionPicker(label, chosen) {
  let search = "";
  const finder = {
    type: "search",
    placeholder: "Search questions",
    "aria-label": `Search: ${label}`,
    oninput: (event) => (search = event.target.value),
    onkeydown: (event) => event.key === "Enter" && event.preventDefault(),
  };
  const option = ({ id }) =>
    h("label", { key: id },
      h("input", { type: "checkbox", onchange: () => chosen.delete(id) || chosen.add(id) }),
      titleOf(id));
  return () => {
    const running = info().questions.filter((question) => !hasEnded(question));
    const found = new Set(running.filter((question) => matches(question, search)).slice(0, OFFERED));
    const listed = running.filter((question) => found.has(question) || chosen.has(question.id));
    return h("fieldset.picker", h("legend", label), h("input", finder),
      h("div.capped", listed.length ? listed.map(option) : empty("No question found.")));
  };
}
