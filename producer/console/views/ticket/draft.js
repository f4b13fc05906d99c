// What a trader has typed into each question's ticket. It lasts for the tab, through reloads too.

import { likeliest, openOutcomes, pricer } from "../../lib/market.js";
import { state } from "../../lib/state.js";
import { outcomeText, rangeText } from "../../wording/claims.js";

/** Up to this many outcomes are tabs, and the first is chosen. Of more, the likeliest is. */
export const MOST_TABS = 5;
const STORED = "drafts";
/** These fields are stored. The rest belongs to one quote, or to one attempt to send. */
const TYPED = ["mode", "side", "texts", "low", "middle", "high", "kelly", "cap", "note"];

const drafts = new Map(JSON.parse(sessionStorage.getItem(STORED)));
let versions = 0;

addEventListener("pagehide", () => {
  if (!state.me || !drafts.size) return;
  const typed = (draft) => Object.fromEntries(TYPED.map((name) => [name, draft[name]]));
  sessionStorage.setItem(STORED, JSON.stringify([...drafts].map(([key, draft]) => [key, typed(draft)])));
});

/** What can be traded on a question: each possible outcome, and on a scale also lying below each inner edge. */
export function sidesOf(question) {
  const outcomes = openOutcomes(question).map((name) => ({ key: `is ${name}`, label: outcomeText(question, name), outcomes: name }));
  const ranges = (question.edges ?? []).slice(1).map((below) => ({ key: `below ${below}`, label: rangeText({ below }), outcomes: { below } }));
  return [...outcomes, ...ranges];
}

/** The ways to trade a question. The first is where its ticket opens. */
export const modesOf = (question) => (question.edges ? ["estimates", "belief", "price"] : ["belief", "price"]);

export function draftOf(question) {
  const key = JSON.stringify([state.me.market, state.user, question.id]);
  if (!drafts.has(key)) drafts.set(key, { texts: {}, kelly: "0.25" });
  const draft = drafts.get(key);
  draft.act ??= {};
  if (!modesOf(question).includes(draft.mode)) [draft.mode] = modesOf(question);
  if (!sidesOf(question).some((side) => side.key === draft.side)) draft.side = `is ${firstChoice(question)}`;
  return draft;
}

function firstChoice(question) {
  const names = openOutcomes(question);
  const priced = pricer()(question).filter(({ name }) => names.includes(name));
  if (names.length > MOST_TABS || question.edges) return likeliest(priced, 1)[0].name;
  // An assumption on another question may exclude the first. One on this question is no part of its ticket.
  return (!state.assumed.has(question.id) && priced.find(({ price }) => price > 0)?.name) || names[0];
}

export const sideOf = (question, draft) => sidesOf(question).find(({ key }) => key === draft.side);

/** The outcome whose history is worth showing. */
export function chosenOutcome(question) {
  const { outcomes } = sideOf(question, draftOf(question));
  return typeof outcomes === "string" ? outcomes : firstChoice(question);
}

/** Each side keeps its own number, so that 80 typed for "yes" never stands for "no". */
export const textOf = (draft) => draft.texts[draft.side] ?? "";

/** Forgets the terms and the last answer, because something that they depend on has changed. What is sent next is a new act. */
export function revise(draft, changes = {}) {
  Object.assign(draft, { version: ++versions, act: {}, attempted: false, problem: null, receipt: null }, changes);
}

/** Empties what has been sent, so that a second Enter cannot send it again. */
export function clear(draft) {
  draft.texts[draft.side] = "";
  revise(draft, { low: "", middle: "", high: "", note: "" });
}
