// The operations page. An auditor sees it without the buttons that change anything.

import { h } from "../../lib/dom.js";
import { count, moment, plural } from "../../lib/format.js";
import { hasEnded, info, matches, statusOf } from "../../lib/market.js";
import { isOperator } from "../../lib/state.js";
import { endingText, listed, outcomeText } from "../../wording/claims.js";
import { openMenu } from "../dialog.js";
import { searchBox } from "../fields.js";
import { button, loaded, noQuestions, pageHeading, section, statusBadge } from "../parts.js";
import { accountSection } from "./accounts.js";
import { questionActions } from "./actions.js";
import { openAddQuestion } from "./adding.js";
import { openImplied } from "./endings.js";
import { healthTiles, readStatus, rejections } from "./health.js";
import { openConstrain, openLink, openUnlink } from "./logic.js";
import { accessSection } from "./people.js";
import { openAddBracket, openUpload } from "./plans.js";
import { recordsSection } from "./records.js";
import { openAddTotal } from "./totals.js";
import { webhookSection } from "./webhooks.js";

const PAGE = 100;
const MOST_NAMED = 3;
const list = { search: "", shown: PAGE };

export function operationsPage() {
  const [status, market] = [readStatus(), info()];
  const { value } = status;
  const summary = value && `${value.healthy ? "Healthy" : "Unhealthy"} · ${value.leader ? `led by ${value.leader}` : "no worker leads"}`;
  return h("div.page",
    pageHeading("Operations", status.error ? "The figures below are out of date" : summary),
    loaded(status, healthTiles),
    h("div.columns",
      h("div.stack", accessSection(), market && accountSection(market)),
      h("div.stack", value && [recordsSection(value), rejections(value)], isOperator() && webhookSection())),
    market && questionSection(market));
}

const notice = (text, label, action) => h("div.note.condition.spread", h("p", text), isOperator() && button(label, action, "small"));

function questionSection(market) {
  const { questions, tree, max_cells: budget } = market;
  const found = questions.filter((question) => matches(question, list.search));
  const implied = questions.filter((question) => question.implied !== null);
  const row = (question) =>
    h("li", { key: question.id },
      h("div.grow", h("p", question.title || question.id, " ", statusBadge(question)), h("p.fine", stateText(question))),
      isOperator() && questionActions(question));
  return section("Questions",
    [searchBox(list), isOperator() && [button("Tie questions", openTies), button("Add more", openAdditions), button("Add a question", openAddQuestion, "primary")]],
    h("p.fine", `The trees hold ${count(tree.cells)} of ${count(budget)} cells, at a treewidth of ${tree.treewidth}.`),
    implied.length > 0 && notice(`Logic has left ${plural(implied.length, "question")} only one outcome.`, "Resolve them", () => openImplied(implied)),
    h("ul.rows", found.slice(0, list.shown).map(row)),
    !found.length && noQuestions(market),
    found.length > list.shown && button(`Show more (${count(found.length - list.shown)} left)`, () => (list.shown += PAGE), "more"));
}

/** What an operator checks before correcting or closing a question. */
function stateText(question) {
  const { status, closes, ruled_out: ruledOut } = question;
  if (hasEnded(question)) return status === "resolved" && `It was ${endingText(question)}`;
  const excluded = ruledOut.length > MOST_NAMED ? plural(ruledOut.length, "outcome") : listed(ruledOut.map((name) => outcomeText(question, name)));
  return [statusOf(question) === "open" && closes && `Closes ${moment(closes)}`, excluded && `${excluded} ruled out`].filter(Boolean).join(" · ");
}

const openAdditions = () =>
  openMenu("Add more", [
    ["A total", "Count, add up or compare other questions.", openAddTotal],
    ["A bracket", "A knockout, with a question for each match.", openAddBracket],
    ["A sheet", "Upload questions, forecasts or results.", openUpload],
  ]);

const openTies = () =>
  openMenu("Tie questions", [
    ["Link", "Let them be traded on each other's outcomes exactly.", openLink],
    ["Constrain", "Make some combinations of outcomes impossible.", openConstrain],
    ["Unlink", "Drop a link that nothing needs.", openUnlink],
  ]);
