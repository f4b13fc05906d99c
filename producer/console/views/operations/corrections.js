// Mending a mistake: a question's wording, a wrong result, or a question that should never have been asked.

import { get } from "../../lib/api.js";
import { h } from "../../lib/dom.js";
import { localTime, moment } from "../../lib/format.js";
import { hasEnded, statusOf } from "../../lib/market.js";
import { commaList, field, input, textarea, timeInput } from "../fields.js";
import { closingTime, resultFields } from "./endings.js";
import { openCommand } from "./preview.js";

export function openAmend(question) {
  const { id, title, description, tags, closes } = question;
  const form = { title, description, tags: tags.join(", "), closes: localTime(closes) };
  const fields = () => [
    field("Question", input(form, "title")),
    field("Description", textarea(form, "description"), "Traders can see what was changed, and when."),
    field("Tags", input(form, "tags"), "Separated by commas."),
    !hasEnded(question) && field("Closes", timeInput(form, "closes"), "In your own time zone."),
  ];
  function draft() {
    if (closes && !form.closes) throw new Error("An amendment cannot remove a closing time. Close the question, and reopen it without one.");
    const typed = { ...form, tags: form.tags === tags.join(", ") ? tags : commaList(form.tags), closes: closingTime(form.closes, closes) };
    const changes = Object.entries(typed).filter(([name, value]) => value !== question[name]);
    if (!changes.length) throw new Error("Nothing has been changed.");
    return { type: "amend", question: id, ...Object.fromEntries(changes) };
  }
  async function done() {
    const after = (await get("questions/-", { question: id }).catch(() => null))?.question;
    return statusOf(question) === "closed" && after?.status === "open" ? `Amended. Trading has resumed, until ${moment(after.closes)}.` : "Amended.";
  }
  openCommand({ title: "Amend", subject: question, fields, draft, confirm: "Amend", done });
}

export function openUnresolve(question) {
  const { fields: choice, result, doubt } = resultFields(question, question.outcomes, "Not known yet");
  const fields = () => [h("p.muted", "Takes back all that was resolved or ruled out, and what it paid. Without a new result, the question is left closed."), choice()];
  const draft = () => ({ type: "unresolve", question: question.id, to: result()?.outcome, value: result()?.value });
  const done = "Corrected. Prices and holdings are updated.";
  openCommand({ title: "Take back the result", subject: question, fields, draft, doubt, confirm: "Take back", done, eager: !question.edges });
}

export function openAnnul(question) {
  const fields = () => h("p.muted", "Ends the question as void. Every bet that names it is called off, and no other price moves.");
  const draft = () => ({ type: "annul", question: question.id });
  openCommand({ title: "Annul", subject: question, fields, draft, confirm: "Annul for good", done: "Annulled.", eager: true, final: true });
}
