// The form that trades a question: it shows the terms, asks about likely slips, and sends.
//
// forecast.js and price.js each turn the draft into an order, which has
//   complaint        why it cannot be sent as it is typed, if so
//   asked            what to add to a quote to get its terms, which are `pinned` or else live
//   options          what to draw below the terms, and a `remark` for below the button
//   fields, fact, label, notes, doubt, command   functions of the terms
//
// Whatever others' trades can bring or take away is drawn below the button, so that it never moves.

import { get, post } from "../../lib/api.js";
import { isLost, send } from "../../lib/commands.js";
import { h } from "../../lib/dom.js";
import { stakedOn } from "../../lib/forecasts.js";
import { percent, points } from "../../lib/format.js";
import { assumptions, readPosition, titleOf } from "../../lib/market.js";
import { read } from "../../lib/reads.js";
import { isLargeStake, stakeCap } from "../../lib/slips.js";
import { mayTrade, redraw, state } from "../../lib/state.js";
import { isSuspended } from "../../lib/users.js";
import { claimText, outcomeOf } from "../../wording/claims.js";
import { inOwnWords } from "../../wording/refusals.js";
import { chooseUserButton } from "../account.js";
import { ask } from "../dialog.js";
import { button, facts, gain, problemNote, submitButton } from "../parts.js";
import { confirmMeaning } from "./chance.js";
import { clear, draftOf, modesOf, revise, sideOf, textOf } from "./draft.js";
import { confirmEstimates } from "./estimates.js";
import { forecastOrder } from "./forecast.js";
import { priceOrder, requoteButton } from "./price.js";

const MODES = { estimates: "Give three estimates", belief: "Say what you think", price: "Set the exact price" };
const ROUTES = {
  link: "This trade will link these questions for everyone.",
  approximate: "These questions cannot be linked, so the market will come as close as it can. The gains shown are the least you get.",
};
/** A longer name would not fit over its payoff. */
const SHORT_NAME = 12;
/** A standing forecast has no cap, so the trader is asked if its first stake has grown by over this share and a point. */
const GROWTH = 0.1;

/** `onForecast` is called with the receipt of each forecast. */
export function ticket(question, onForecast) {
  if (state.user === null) return chooseUserButton();
  if (isSuspended(state.user)) return h("p.note", "This account is suspended, so it cannot trade. Its bets stay.");
  const draft = draftOf(question);
  const side = draft.mode === "estimates" ? null : sideOf(question, draft);
  const wager = { user: state.user, target: side ? { [question.id]: side.outcomes } : question.id, given: assumptions(question.id) };
  dropOldAnswers(draft, wager);
  const live = read("quote", wager, () => post("quotes", wager), { every: 500 });
  const order = orderOf(question, draft, live.value);
  const quoted = order.complaint ? {} : readTerms(wager, order, draft);
  // While the slider moves, the last terms stand in. They cannot be agreed to.
  const terms = quoted.stale && draft.termsFor !== JSON.stringify(wager) ? undefined : quoted.value;
  const agreeable = quoted.stale ? undefined : terms;
  draft.termsFor = terms && JSON.stringify(wager);
  const blocked = draft.sending || Boolean(order.pinned && draft.problem?.status);
  const onsubmit = () => !blocked && mayTrade() && submit(question, draft, wager, live.value, agreeable, onForecast);
  const complaint = (draft.attempted || (side && textOf(draft))) && order.complaint;
  const problem = draft.problem ?? quoted.error ?? live.error;
  return h("form.ticket", { onsubmit, novalidate: true, mounted: () => reopen(draft) },
    condition(wager.given),
    order.fields(terms),
    payoffs(terms, side, wager.given),
    facts(order.fact(terms), ["Cash afterwards", terms ? points(terms.cash_after) : "–"]),
    order.options,
    mayTrade() && submitButton(draft.sending && !state.dialog ? "Sending…" : order.label(terms), "primary", blocked),
    h("div.answers", { role: "status" },
      complaint && h("p.note.problem", complaint),
      draft.receipt && confirmation(draft.receipt)),
    problem ? problemNote(problem, draft.problem && requoteButton(draft)) : agreeable && !draft.sending && order.notes?.(terms),
    order.remark,
    ROUTES[live.value?.route] && h("p.fine", ROUTES[live.value.route]),
    h("div.actions", modesOf(question).map((mode) => mode !== draft.mode && button(modeName(question, mode), () => revise(draft, { mode }), "link"))));
}

const isBusy = (draft) => draft.sending || draft.problem?.reason === "queued";

/** What was said of an earlier visit to the ticket is no longer news. */
function reopen(draft) {
  if (isBusy(draft) || !(draft.problem || draft.attempted || draft.receipt)) return;
  revise(draft);
  redraw();
}

/** A refusal was about one wager, and an outage is over once prices arrive again. */
function dropOldAnswers(draft, wager) {
  const key = JSON.stringify(wager);
  const isOld = draft.problem && (draft.wager !== key || (draft.problem.passing && state.moves > draft.failedAt));
  if (isOld && !isBusy(draft)) revise(draft);
  draft.wager = key;
}

const modeName = ({ edges }, mode) => (edges && mode === "belief" ? "Forecast one range" : MODES[mode]);

const orderOf = (question, draft, quote) => (draft.mode === "price" ? priceOrder : forecastOrder)(question, draft, quote);

function readTerms(wager, { asked, pinned = false }, draft) {
  const body = { ...wager, ...asked };
  return read("terms", [body, draft.version], () => post("quotes", body), { pinned, keep: true });
}

const condition = (given) =>
  given && h("div.note.condition",
    h("strong", "Called off unless"),
    Object.entries(given).map(([id, outcome]) => h("p.spread", h("span", titleOf(id)), " ", h("b", outcomeOf(id, outcome)))));

function payoffs(terms, side, given) {
  const payoff = (label, amount) => h("div", h("dt", label), h("dd", terms ? gain(amount) : h("span.flat", "–")));
  const gains = Object.values(terms?.gain_if ?? {});
  return h("dl.payoffs",
    side
      ? [payoff(side.label.length > SHORT_NAME ? "If so" : `If ${side.label}`, terms?.gain_if), payoff("If not", terms?.gain_if_not)]
      : [payoff("At best", Math.max(...gains)), payoff("At worst", Math.min(...gains))],
    given && terms?.route !== "approximate" && payoff("If called off", 0));
}

function confirmation({ command, before, after, stake, warnings }) {
  const move = typeof before === "number" ? `it from ${percent(before)} to ${percent(after)}` : "the prices";
  return h("p.note.done",
    stake > 0 ? `You moved ${move}, staking ${points(stake)} points.` : "Your forecast is recorded. It has staked nothing more.",
    command.given && ` It is called off unless ${claimText(command.given)} happens.`,
    warnings.map((warning) => ` ${inOwnWords(warning)}`));
}

/** Enter may come before the quote and the terms do. It then waits for them, unless the draft changes meanwhile. */
async function submit(question, draft, wager, shownQuote, shownTerms, onForecast) {
  const { version } = draft;
  let command;
  const finish = (receipt) => {
    if (draft.version === version) clear(draft);
    draft.receipt = { ...receipt, command };
    if (command.type === "forecast") onForecast(receipt);
  };
  const fail = (problem) => Object.assign(draft, { problem, failedAt: state.moves });
  Object.assign(draft, { sending: true, attempted: false, problem: null, receipt: null });
  try {
    const quote = shownQuote ?? (await post("quotes", wager));
    const order = orderOf(question, draft, quote);
    if (draft.mode === "estimates" && !(await confirmEstimates(question, draft))) return;
    draft.attempted = Boolean(order.complaint);
    if (order.complaint) return;
    const quoteTerms = () => post("quotes", { ...wager, ...order.asked });
    const terms = shownTerms ?? (await quoteTerms());
    if (draft.version !== version || !(await isMeant(draft, order, quote.probability, terms))) return;
    const agreed = await withAgreedStake(order, terms, quoteTerms, stakedOn(wager));
    if (draft.version !== version || !agreed) return;
    command = { ...wager, ...agreed };
    finish(await send(command, null, draft.act));
  } catch (problem) {
    fail(problem);
    problem.heard?.then((fate) => (fate instanceof Error ? draft.version === version && fail(isLost(fate) ? null : fate) : finish(fate)));
  } finally {
    draft.sending = false;
  }
}

async function isMeant(draft, order, price, terms) {
  if (draft.mode !== "estimates" && !(await confirmMeaning(draft, price))) return false;
  const doubt = order.doubt?.(terms);
  return !doubt || ask({ title: "This now bets the other way", text: doubt, confirm: order.label(terms) });
}

/**
 * The order's command, or null if the trader declines its stake. A stake that they confirm is the command's cap.
 * A forecast's cap also covers what the forecast on that claim has `staked` already.
 */
async function withAgreedStake(order, shown, quoteTerms, staked) {
  const command = order.command(shown);
  const terms = (command.max_stake ?? Infinity) <= stakeCap(shown.stake) ? shown : await quoteTerms();
  const hasGrown = terms.stake > (1 + GROWTH) * shown.stake + 1;
  const { cash } = readPosition().value ?? (await get("users/-/position", { user: state.user }));
  if (!hasGrown && !isLargeStake(cash - terms.cash_after, cash)) return command;
  const cap = order.pinned ? command.max_stake : Math.min(command.max_stake ?? Infinity, Number((staked + terms.stake).toFixed(1)));
  const text = [
    hasGrown && `The price has moved since you were shown a stake of ${points(shown.stake)}. `,
    `You have ${points(cash)} in cash, and would be left with ${points(terms.cash_after)} if this goes against you. `,
    `However the price moves, it stakes ${points(cap)} at most`,
    !order.pinned && staked > 0 ? `, counting the ${points(staked)} that it has staked already.` : ".",
  ];
  return (await ask({ title: `Stake up to ${points(cap)} points?`, text, confirm: order.label(terms) })) ? { ...command, max_stake: cap } : null;
}
