// What the acting user has said about each question, and which questions still wait for them.

import { get } from "./api.js";
import { info, questionsIn, statusOf } from "./market.js";
import { read } from "./reads.js";
import { state } from "./state.js";

/** A forecast counts as stale this long before it expires, so that a weekly visitor is reminded in time. */
const NOTICE_MS = 3 * 86_400_000;

/** The user's last word on each claim, the newest first: `all`, and `byQuestion`. Undefined until they have loaded. */
export function ownForecasts() {
  const { user } = state;
  return user === null ? undefined : read("forecasts", user, () => load(user), { every: 3000 }).value;
}

async function load(user) {
  const all = (await get("users/-/forecasts", { user, ended: true })).filter(({ ended }) => ended !== "replaced").reverse();
  const byQuestion = new Map();
  for (const forecast of all) {
    for (const id of questionsIn(forecast.target)) byQuestion.set(id, [...(byQuestion.get(id) ?? []), forecast]);
  }
  return { all, byQuestion };
}

/** Those that still stand come first, and of them those without assumptions. */
export const forecastsOn = ({ id }) =>
  (ownForecasts()?.byQuestion.get(id) ?? []).toSorted((a, b) => Boolean(a.ended) - Boolean(b.ended) || Boolean(a.given) - Boolean(b.given));

export const isAnswerable = (question) => statusOf(question) === "open" && question.implied === null;

/** Whether a forecast has ended, or will soon and before its question closes. */
export const isStale = ({ ended, until }, { closes }) =>
  Boolean(ended) || (Date.parse(until) < Date.now() + NOTICE_MS && !(Date.parse(closes) <= Date.parse(until)));

/** "unanswered", "stale" or "answered". Null for a question that takes no forecast, and while that is not known. */
export function progressOn(question) {
  if (!isAnswerable(question) || !ownForecasts()) return null;
  const said = forecastsOn(question);
  return !said.length ? "unanswered" : said.every((forecast) => isStale(forecast, question)) ? "stale" : "answered";
}

export const isWaiting = (question) => ["unanswered", "stale"].includes(progressOn(question));

/** What the user's forecast on just this claim has at risk already. */
export function stakedOn({ target, given }) {
  const key = JSON.stringify([target, given]);
  return ownForecasts()?.all.find((each) => JSON.stringify([each.target, each.given]) === key)?.staked ?? 0;
}

export const answerable = () => info().questions.filter(isAnswerable);
