// The market's questions, and their prices under the assumptions.

import { atOneMoment, get, postWithSeq } from "./api.js";
import { read } from "./reads.js";
import { announce, state } from "./state.js";

/** The least change of a probability that is worth showing. */
export const VISIBLE = 0.0005;

/** The market's info, with `byId` and `tags`. Order comes from here, as objects sort keys such as "10". */
export const readInfo = () => read("info", null, loadInfo, { every: 2000 });
export const info = () => readInfo().value;

async function loadInfo() {
  const market = await get("info");
  markBrackets(market.questions);
  const byId = new Map(market.questions.map((question) => [question.id, question]));
  const tags = [...new Set(market.questions.flatMap((question) => question.tags))].sort();
  return { ...market, byId, tags };
}

/** The market names only the brackets that it opened with. A later one is known by its matches' ids and parents. */
function markBrackets(questions) {
  const families = new Map();
  for (const question of questions) {
    const [, id, round, number] = (question.bracket === null && /^(.+)-(\d+)-(\d+)$/s.exec(question.id)) || [];
    const feeders = round > 1 ? [2 * number - 1, 2 * number].map((each) => `${id}-${round - 1}-${each}`) : [];
    if (!id || !question.tags.includes(id) || String(feeders) !== String(question.parents)) continue;
    if (!families.has(id)) families.set(id, []);
    families.get(id).push([question, Number(round)]);
  }
  for (const [id, matches] of families) {
    const rounds = Math.max(...matches.map(([, round]) => round));
    if (rounds > 1 && matches.length === 2 ** rounds - 1) for (const [match] of matches) match.bracket = id;
  }
}

/** The ids of the questions that these claims, or whole questions, name. */
export const questionsIn = (...claims) =>
  [...new Set(claims.flat().flatMap((claim) => (typeof claim === "string" ? [claim] : Object.keys(claim ?? {}))))];

/** An assumption may have been decided since it was made, or have come in an old link. */
export function dropStaleAssumptions({ byId }) {
  for (const [id, outcome] of state.assumed) {
    const question = byId.get(id);
    if (question && !hasEnded(question) && possibleOutcomes(question).includes(outcome)) continue;
    state.assumed.delete(id);
    announce(`“${outcome}” on “${question?.title || id}” is not an open outcome, so it is no longer assumed.`);
  }
}

export const hasEnded = (question) => question.status !== "open" && question.status !== "closed";

/** A closing time passes without an event. */
export const statusOf = (question) =>
  question.status === "open" && question.closes && new Date(question.closes) <= Date.now() ? "closed" : question.status;

export const titleOf = (id) => info()?.byId.get(id)?.title || id;

export const possibleOutcomes = (question) => question.outcomes.filter((name) => !question.ruled_out.includes(name));

/** Leaves out also what logic has made impossible, such as a team that lost an earlier match. */
export function openOutcomes(question) {
  const priced = possibleOutcomes(question).filter((name) => state.prices?.[question.id]?.[name] !== 0);
  return priced.length ? priced : possibleOutcomes(question); // After a correction, the prices can be ahead of the question.
}

export function matches(question, search) {
  const text = [question.id, question.title, ...question.tags, ...question.outcomes].join(" ").toLowerCase();
  return search.toLowerCase().split(/\s+/).every((word) => text.includes(word));
}

export const matchesSearch = (question) => matches(question, state.search) && (!state.tag || question.tags.includes(state.tag));

export function toggleAssumption(id, outcome) {
  if (state.assumed.get(id) === outcome) state.assumed.delete(id);
  else state.assumed.set(id, outcome);
}

/** The assumptions as a claim, without any about the question `except`. */
export function assumptions(except) {
  const entries = [...state.assumed].filter(([id]) => id !== except);
  return entries.length ? Object.fromEntries(entries) : null;
}

/** `{ plain, assuming, chance }` while something is assumed. */
export function readScenario() {
  const given = assumptions();
  return read("scenario", given, async () => given && loadScenario(given), { every: 250, keep: true });
}

/** Both sets of prices come from one event, or others' edits would pass for the assumption's effect. */
async function loadScenario(given) {
  const start = () => [postWithSeq("prices", { given }), postWithSeq("prices", {}), postWithSeq("probability", { claim: given })];
  const [assuming, plain, chance] = await atOneMoment(start);
  return { plain, assuming, chance };
}

/** Returns a function that lists a question's outcomes, with `price`, `plain` price and `change`. An annulled question has no prices. */
export function pricer() {
  const { plain = state.prices, assuming = plain } = readScenario().value ?? {};
  return ({ id, outcomes, status }) =>
    outcomes.map((name) => {
      const [price, before] = status === "annulled" ? [] : [assuming[id]?.[name], plain[id]?.[name]];
      return { name, price, plain: before, change: state.assumed.has(id) ? 0 : price - before || 0 };
    });
}

/** The `most` likeliest of these priced outcomes, in their own order. */
export function likeliest(outcomes, most) {
  const kept = new Set(outcomes.toSorted((a, b) => b.price - a.price).slice(0, most));
  return outcomes.filter((outcome) => kept.has(outcome));
}

export const largestChange = (outcomes) => Math.max(...outcomes.map(({ change }) => Math.abs(change)));

export const readPosition = (user = state.user) => read("position", user, () => get("users/-/position", { user }));
