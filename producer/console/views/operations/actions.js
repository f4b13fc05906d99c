// What an operator can do to one question: the usual acts as buttons, and the rest in a menu.

import { h } from "../../lib/dom.js";
import { hasEnded, openOutcomes, statusOf, titleOf } from "../../lib/market.js";
import { openMenu } from "../dialog.js";
import { button } from "../parts.js";
import { openAmend, openAnnul, openUnresolve } from "./corrections.js";
import { close, openReopen, openResolve, openRuleOut, openSettle } from "./endings.js";
import { openSplit } from "./logic.js";

export function questionActions(question) {
  const title = titleOf(question.id);
  const action = (label, run) => button(label, () => run(question), "small", { "aria-label": `${label}: ${title}` });
  const isOpen = statusOf(question) === "open";
  const others = choices(question);
  return h("div.actions",
    !hasEnded(question) && [isOpen ? action("Close", close) : action("Reopen", openReopen), action("Resolve", openResolve)],
    action("More", () => openMenu(title, others.map(([label, text, open]) => [label, text, () => open(question)]))));
}

function choices(question) {
  const [running, resolved] = [!hasEnded(question), question.status === "resolved"];
  return [
    ["Amend", "Change its title, description, tags or closing time.", openAmend],
    running && openOutcomes(question).length > 2 && ["Rule out", "Declare that an outcome can no longer happen.", openRuleOut],
    running && ["Split", question.edges ? "Add an edge to the scale." : "Divide an outcome into several.", openSplit],
    (resolved || (running && question.ruled_out.length > 0)) && ["Take back", "Undo or correct a wrong result.", openUnresolve],
    running && ["Settle", "End it at shares, for a partial or undecidable result.", openSettle],
    (running || resolved) && ["Annul", "End it as void, and call off every bet on it.", openAnnul],
  ].filter(Boolean);
}
