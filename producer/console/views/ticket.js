// The form that edits a price.
//
// The price and the limits are live. The terms are pinned once the trader has named a price, so
// that `seen` and `max_stake` are what was on the screen when they agreed.

import { command, post } from "../lib/api.js";
import { h } from "../lib/dom.js";
import { length, parsePercent, percent, points } from "../lib/format.js";
import { assumptions, possibleOutcomes, titleOf } from "../lib/market.js";
import { read } from "../lib/reads.js";
import { mayTrade, state } from "../lib/state.js";
import { chooseUserButton } from "./account.js";
import { button, gain, loaded, problemNote, select } from "./parts.js";

/** Prices on a busy market never stand still, so an edit allows this much drift. */
const TOLERANCE = 0.005;
const STAKE_MARGIN = 1.02;
const MOST_TABS = 5;
const ROUTES = {
  link: "This trade will link these questions for everyone.",
  approximate: "These questions cannot be linked, so the market will come as close as it can. The gains shown are the least you get.",
};

const maxStake = (stake) => (Math.floor(10 * stake * STAKE_MARGIN) + 1) / 10;

let draft = {};
let quotes = 0;

export function chosenOutcome(question) {
  const possible = possibleOutcomes(question);
  return draft.question === question.id && possible.includes(draft.outcome) ? draft.outcome : possible[0];
}

function startDraft(question, outcome) {
  draft = { question: question.id, user: state.user, outcome, text: "", quote: ++quotes };
}

function requote(text = draft.text) {
  Object.assign(draft, { text, quote: ++quotes, problem: null, receipt: null });
}

export function ticket(question) {
  if (state.user === null) return chooseUserButton();
  const outcome = chosenOutcome(question);
  if (draft.question !== question.id || draft.outcome !== outcome || draft.user !== state.user) startDraft(question, outcome);
  const wager = { user: state.user, target: { [question.id]: outcome }, given: assumptions(question.id) };
  const live = read("quote", wager, () => post("quotes", wager), { every: 500 });
  return h("div.ticket", outcomePicker(question), condition(wager.given), loaded(live, (quote) => form(wager, quote)));
}

function outcomePicker(question) {
  const names = possibleOutcomes(question);
  if (names.length > MOST_TABS) {
    const onchange = (event) => startDraft(question, event.target.value);
    return select({ "aria-label": "Outcome to trade", value: draft.outcome, onchange }, names.map((name) => [name, name]));
  }
  const tab = (name) =>
    h("button", { key: name, "aria-pressed": name === draft.outcome, onclick: () => startDraft(question, name) }, name);
  return h("div.tabs", { role: "group", "aria-label": "Outcome to trade" }, names.map(tab));
}

const condition = (given) =>
  given && h("div.note.condition",
    h("strong", "Called off unless"),
    Object.entries(given).map(([id, outcome]) => h("p.spread", h("span", titleOf(id)), " ", h("b", outcome))));

function form(wager, quote) {
  if (quote.low === null || limit(quote.low, Math.ceil) > limit(quote.high, Math.floor)) {
    return h("p.note", `The price is ${percent(quote.probability)}, and you have no points free to move it. Sell a holding first.`);
  }
  const to = parsePercent(draft.text);
  const allowed = to >= quote.low && to <= quote.high;
  const pinned = allowed
    ? read("terms", [wager, to, draft.quote], () => post("quotes", { ...wager, to }), { pinned: true, keep: true })
    : {};
  // While the slider moves, the last terms stand in. They cannot be agreed to.
  const terms = pinned.stale && !draft.hadTerms ? undefined : pinned.value;
  draft.hadTerms = Boolean(terms);
  const ready = Boolean(terms) && !pinned.stale && !draft.sending && !draft.problem?.status && terms.cash_after >= 0;
  const problem = draft.problem ?? pinned.error;
  return h("form", { onsubmit: () => ready && mayTrade() && send(wager, to, terms) },
    prices(quote, allowed),
    slider(quote, Number.isNaN(to) ? quote.probability : to),
    draft.text && !allowed && h("p.fine.down", `Choose a price within your limits, ${range(quote)}.`),
    payoffs(terms, wager.given),
    facts(quote, terms),
    ROUTES[(terms ?? quote).route] && h("p.fine", ROUTES[(terms ?? quote).route]),
    problem ? problemNote(problem, requoteButton()) : terms && !pinned.stale && !draft.sending && drift(quote, terms),
    mayTrade() && h("button.button.primary", { "aria-disabled": !ready }, submitLabel(terms)),
    ready && h("p.fine", `Allows a price ${percent(TOLERANCE)} worse, and a stake of ${points(maxStake(terms.stake))} at most.`),
    h("div", { role: "status" }, draft.receipt && confirmation(draft.receipt)));
}

/** A limit in percent, rounded inwards so that typing what is shown is always allowed. */
const limit = (price, round) => round(price * 10_000) / 100;

const range = ({ low, high }) => `${limit(low, Math.ceil)}% to ${limit(high, Math.floor)}%`;

const prices = (quote, allowed) =>
  h("div.prices",
    h("div", h("span", "Market"), h("p.figure", percent(quote.probability))),
    h("span.arrow", { "aria-hidden": true }, "→"),
    h("label", h("span", "Your price"),
      h("input.figure", {
        id: "price",
        inputmode: "decimal",
        autocomplete: "off",
        placeholder: (100 * quote.probability).toFixed(1),
        "aria-invalid": Boolean(draft.text) && !allowed,
        value: draft.text,
        oninput: (event) => requote(event.target.value),
      })));

/** The track runs from 0 to 100%, and the handle only as far as the user's points allow. */
function slider({ probability, low, high }, to) {
  const steps = high - low > 0.1 ? 100 : 10_000;
  const [min, max] = [Math.ceil(low * steps) / steps, Math.floor(high * steps) / steps];
  const at = Math.min(Math.max(to, low), high);
  const inPercent = (share) => Number((100 * share).toFixed(2));
  const style = {
    "--low": length(min), "--span": length(max - min), "--now": length(probability),
    "--from": length(Math.min(at, probability)), "--move": length(Math.abs(at - probability)),
  };
  return h("div.slider", { style },
    h("div.track", h("i.allowed"), h("i.move", { class: at < probability && "lowered" }), h("i.now"),
      h("input", {
        type: "range", min: inPercent(min), max: inPercent(max), step: 100 / steps, disabled: min >= max,
        "aria-label": "Move the price", "aria-valuetext": percent(at),
        value: inPercent(at),
        oninput: (event) => requote(event.target.value),
      })),
    h("p.fine", `Your points cover ${range({ low, high })}`));
}

function payoffs(terms, given) {
  const side = (label, amount) => h("div", h("dt", label), h("dd", terms ? gain(amount) : h("span.flat", "–")));
  return h("dl.payoffs",
    side(`If ${draft.outcome}`, terms?.gain_if),
    side("If not", terms?.gain_if_not),
    given && terms?.route !== "approximate" && side("If called off", 0));
}

function facts({ stance, expected_if: ifSo, expected_if_not: ifNot }, terms) {
  const fact = (label, value) => h("div", h("dt", label), h("dd", value));
  return h("dl.facts",
    fact("You are now", stance === "neutral" ? "neutral" : `${stance} by ${points(Math.abs(ifSo - ifNot))} points`),
    terms?.route === "approximate" && fact("Price reached", percent(terms.after)),
    terms && fact("Cash afterwards", points(terms.cash_after)));
}

const requoteButton = () =>
  button("Get a new quote", () => {
    requote();
    document.getElementById("price").focus();
  }, "small");

const drift = (quote, terms) =>
  Math.abs(quote.probability - terms.probability) > TOLERANCE &&
  h("div.note", h("p", `These terms are from when the price was ${percent(terms.probability)}.`), requoteButton());

function submitLabel(terms) {
  if (draft.sending) return "Sending…";
  if (!terms) return "Move the slider to trade";
  if (terms.cash_after < 0) return "Over your limit";
  return `Stake ${points(terms.stake)} points${terms.route === "approximate" ? ", approximately" : ""}`;
}

const confirmation = ({ before, after, stake }) =>
  h("p.note.done", `You moved it from ${percent(before)} to ${percent(after)}, staking ${points(stake)} points.`);

async function send(wager, to, { probability: seen, stake, route }) {
  const [sent, quote] = [draft, draft.quote];
  Object.assign(sent, { sending: true, problem: null });
  try {
    const approximate = route === "approximate";
    sent.receipt = await command("edits", { ...wager, to, seen, tolerance: TOLERANCE, max_stake: maxStake(stake), approximate });
    if (sent.quote === quote) sent.text = "";
  } catch (problem) {
    sent.problem = problem;
  }
  sent.sending = false;
}
