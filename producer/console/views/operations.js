// The operations page. An auditor sees it without the buttons.

import { h } from "../lib/dom.js";
import { count, plural } from "../lib/format.js";
import { hasEnded, info, matchesSearch } from "../lib/market.js";
import { isOperator } from "../lib/state.js";
import { questionActions } from "./endings.js";
import { openAddQuestion, openLink } from "./growth.js";
import { healthTiles, readStatus, rejections } from "./health.js";
import { button, loaded, noQuestions, pageHeading, searchBox, section, statusBadge } from "./parts.js";
import { accessSection } from "./people.js";

const LISTED = 20;

export function operationsPage() {
  const status = readStatus();
  const { value } = status;
  const summary = value && `${value.healthy ? "Healthy" : "Unhealthy"} · ${value.leader ? `led by ${value.leader}` : "no worker leads"}`;
  return h("div.page",
    pageHeading("Operations", status.error ? "The figures below are out of date" : summary),
    loaded(status, healthTiles),
    h("div.columns", accessSection(), value && rejections(value)),
    info() && questionSection(info()));
}

function questionSection({ questions, tree, max_cells: budget }) {
  const found = questions.filter(matchesSearch);
  const row = (question) =>
    h("li", { key: question.id },
      h("span.grow", question.title || question.id, " ", statusBadge(question)),
      isOperator() && !hasEnded(question) && questionActions(question));
  return section("Questions",
    [searchBox(), isOperator() && [button("Link questions", openLink), button("Add a question", openAddQuestion, "primary")]],
    h("p.fine", `The trees hold ${count(tree.cells)} of ${count(budget)} cells, at a treewidth of ${tree.treewidth}.`),
    h("ul.rows", found.slice(0, LISTED).map(row)),
    !found.length && noQuestions(),
    found.length > LISTED && h("p.fine", `Search to reach the other ${plural(found.length - LISTED, "question")}.`));
}
