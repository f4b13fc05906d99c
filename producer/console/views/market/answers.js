// Where a forecaster stands: what they said about a question, how many still wait, and a round through those.

import { selectQuestion } from "../../lib/address.js";
import { send } from "../../lib/commands.js";
import { h } from "../../lib/dom.js";
import { answerable, forecastsOn, isAnswerable, isStale, isWaiting, ownForecasts, progressOn } from "../../lib/forecasts.js";
import { count, length, plural, points } from "../../lib/format.js";
import { matchesSearch, titleOf } from "../../lib/market.js";
import { announce, mayTrade, state } from "../../lib/state.js";
import { assumingText, named } from "../../wording/claims.js";
import { saidText, standingText } from "../../wording/forecasts.js";
import { bound, select } from "../fields.js";
import { button, report } from "../parts.js";

const SHOWN = [["", "All questions"], ["waiting", "Unanswered or stale"], ["unanswered", "Unanswered"], ["stale", "Stale"], ["answered", "Answered"]];

export const matchesProgress = (question) =>
  !state.show || state.user === null || (state.show === "waiting" ? isWaiting(question) : progressOn(question) === state.show);

/** A card's line about the user's foremost forecast. */
export function lastWord(question) {
  const [first, ...others] = forecastsOn(question);
  if (!first) return progressOn(question) && h("p.said.none", "Not answered yet");
  return said(question, first, others.length > 0 && ` · and ${count(others.length)} more`);
}

const said = (question, forecast, ...more) =>
  h("div.said", { class: isAnswerable(question) && isStale(forecast, question) ? "stale" : forecast.ended && "over" },
    h("p", "You said ", h("b", saidText(forecast, question)), assumingText(forecast.given)),
    h("p.fine", standingText(forecast), more));

/** The panel's list of all that the user has said about its question. */
export const allWords = (question) =>
  forecastsOn(question).map((forecast) => {
    const mayRepeat = mayTrade() && isAnswerable(question) && isStale(forecast, question) && (forecast.ended ?? "expired") === "expired";
    return said(question, forecast,
      forecast.staked > 0 && ` · ${points(forecast.staked)} at stake`,
      mayRepeat && button("Say it again", () => report(repeat(question, forecast)), "small"));
  });

async function repeat(question, { target, given, belief, estimates, kelly, max_stake: cap }) {
  const receipt = await send({ type: "forecast", user: state.user, target, given, ...(estimates ? { estimates } : { belief }), kelly, max_stake: cap });
  return afterForecast(question, receipt) ?? "It stands for another 14 days.";
}

/** The count, the filter, and the button that starts a round. */
export function progressBar() {
  const open = answerable();
  if (!ownForecasts() || !(open.length || state.show)) return null;
  const [answered, stale] = ["answered", "stale"].map((kind) => open.filter((question) => progressOn(question) === kind).length);
  const waiting = nextInRound(new Set());
  const style = { "--kept": length(answered / open.length), "--moved": length(stale / open.length) };
  return h("section.progress", { "aria-label": "Your progress" },
    h("div.grow",
      h("p", h("b", `You have answered ${count(answered + stale)} of ${plural(open.length, "open question")}`), stale > 0 && ` · ${count(stale)} stale`),
      h("span.bar", { style }, h("i.kept"), h("i.moved.stale"))),
    select({ "aria-label": "Show", ...bound(state, "show") }, SHOWN),
    waiting && mayTrade() && button(answered + stale ? "Answer the rest" : "Answer them all", startRound, "primary"));
}

const leftInRound = (shown) => answerable().filter((question) => !shown.has(question.id) && matchesSearch(question) && isWaiting(question));

const nextInRound = (shown) => leftInRound(shown)[0];

/** A round asks for plain forecasts, so that a forgotten assumption cannot make each of them conditional. */
function startRound() {
  state.assumed.clear();
  state.round = new Set();
  goOn();
}

/** Opens the round's next question, and returns it. After the last, the round is over and its panel stays. */
function goOn() {
  const next = nextInRound(state.round);
  if (next) {
    state.round.add(next.id);
    selectQuestion(next.id);
  } else {
    state.round = null;
  }
  return next;
}

/** In a round, goes on to the next question. Returns what it has announced. */
export function afterForecast({ id }, { stake, warnings }) {
  if (!state.round || state.selected !== id || warnings.length) return null;
  state.round.add(id);
  const text = `Recorded for ${named(id)}, staking ${points(stake)}.${goOn() ? "" : " That was the last one."}`;
  announce(text);
  return text;
}

export function roundBar({ id }) {
  if (!state.round) return null;
  const left = leftInRound(state.round).filter((question) => question.id !== id);
  function skip() {
    state.round.add(id);
    goOn();
  }
  return h("div.spread.round-bar",
    h("p.fine", left.length ? `${count(left.length)} more after this one` : "This is the last one"),
    left.length > 0 && button("Skip", skip, "small", { title: `Next: ${titleOf(left[0].id)}` }));
}
