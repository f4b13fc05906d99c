// The portfolio's lists: standing forecasts, what decided questions paid, and all activity.

import { get } from "../../lib/api.js";
import { send } from "../../lib/commands.js";
import { h } from "../../lib/dom.js";
import { ownForecasts } from "../../lib/forecasts.js";
import { moment, points } from "../../lib/format.js";
import { hasEnded, info } from "../../lib/market.js";
import { read } from "../../lib/reads.js";
import { mayTrade, state } from "../../lib/state.js";
import { assumingText, claimText, endingText } from "../../wording/claims.js";
import { beliefText } from "../../wording/events.js";
import { button, eventList, gain, loaded, questionLink, report, section } from "../parts.js";

const FETCHED = 100;
const FIRST_SHOWN = 10;

/** How many of the history's pages are loaded, and how many lines each of its two lists shows. */
export const shown = { pages: 1, bets: FIRST_SHOWN, activity: FIRST_SHOWN };

/** The user's `records`, the newest first, and whether there are `older` ones. */
export function readHistory() {
  const [{ user }, { pages }] = [state, shown];
  async function load() {
    const records = [];
    for (let page = 0; page < pages && records.length === page * FETCHED; page++) {
      records.push(...(await get("users/-/history", { user, limit: FETCHED, before: records.at(-1)?.seq })));
    }
    return { user, records, older: records.length === pages * FETCHED };
  }
  const history = read("own history", [user, pages], load, { every: 2000 * pages, keep: true });
  return history.value?.user === user ? history : { error: history.error };
}

export function olderButton(list, found, older) {
  function onclick() {
    shown[list] += 2 * FIRST_SHOWN;
    if (older && shown[list] > found.length) shown.pages += 1;
  }
  return (older || found.length > shown[list]) && button("Show older", onclick, "small more");
}

export const activity = () =>
  section("Latest activity", null,
    loaded(readHistory(), ({ records, older }) => [eventList(records.slice(0, shown.activity)), olderButton("activity", records, older)]));

export function standingForecasts() {
  const forecasts = ownForecasts()?.all.filter(({ ended }) => !ended) ?? [];
  return forecasts.length > 0 && section("Standing forecasts", null, h("ul.rows", forecasts.map(standingRow)));
}

function standingRow({ target, given, belief, estimates, until, staked, max_stake: cap, resting }) {
  const subject = `${claimText(target)}${assumingText(given)}`;
  const withdraw = () => report(send({ type: "withdraw", user: state.user, target, given }).then(() => "Withdrawn. The bets that it made stay."));
  return h("li", { key: JSON.stringify([target, given]) },
    h("div.grow",
      h("p", `${subject}: `, h("b", beliefText({ belief, estimates, target })), " ", resting && h("span.badge", { title: "A question that it names is closed" }, "resting")),
      h("p.fine", `Has staked ${points(staked)}${cap === null ? "" : ` of at most ${points(cap)}`}, and stands until ${moment(until)}`)),
    mayTrade() && button("Withdraw", withdraw, "small", { "aria-label": `Withdraw: ${subject}` }));
}

export function results(profits) {
  const decided = profits.filter((bet) => bet.final);
  const ending = (question) => question && hasEnded(question) && endingText(question);
  const line = (id) => h("p", questionLink(id), " ", h("span.fine", ending(info().byId.get(id))));
  const row = ({ questions, profit }) =>
    h("li", { key: JSON.stringify(questions) }, h("div.grow", questions.map(line)), h("b", gain(profit)));
  return decided.length > 0 && section("Results", null, h("p.fine", "What your bets on each decided question paid."), h("ul.rows", decided.map(row)));
}
