// How good the user's decided forecasts were, and how often what they believed came true.

import { get } from "../../lib/api.js";
import { h } from "../../lib/dom.js";
import { chosenPercent, count, percent, score, signedScore } from "../../lib/format.js";
import { read } from "../../lib/reads.js";
import { state } from "../../lib/state.js";
import { more } from "../fields.js";
import { facts, section, table } from "../parts.js";

export function accuracy() {
  const { user } = state;
  const [own] = read("own score", user, () => get("scores", { user }), { every: 10_000 }).value ?? [];
  const row = ({ low, high, belief, happened }) =>
    h("tr", h("th", { scope: "row" }, `${chosenPercent(low)} to ${chosenPercent(high)}`), h("td.number", percent(belief)), h("td.number", percent(happened)));
  return own &&
    section("Accuracy", null,
      h("p.fine", "A Brier score of 0 is perfect, and 0.5 is a coin toss."),
      facts(
        ["Decided forecasts", count(own.forecasts)],
        ["Your Brier score", score(own.brier)],
        ["The market's, when you forecast", score(own.market_brier)],
        ["Your lead over the other forecasters", signedScore(own.gain)],
        ["Questions covered, by time", own.coverage.toFixed(1)]),
      own.calibration.length > 0 && more("How often your beliefs came true", table("Calibration", ["Beliefs of", ">You said", ">It happened"], own.calibration.map(row))));
}
