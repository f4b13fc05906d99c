// Refusals and warnings in the words of the screen. The server writes for programs, with ids and the names of arguments.

import { moment, percent, percentRange, points } from "../lib/format.js";
import { info } from "../lib/market.js";
import { state } from "../lib/state.js";
import { claimText, named, quoted } from "./claims.js";

const HEADLINES = new Map([
  ["terms_worsened", "The price moved first"],
  ["stake_exceeded", "The stake has gone up"],
  ["over_limit", "Over the limit"],
  ["suspended", "This account is suspended"],
  ["question_closed", "Trading has stopped"],
  ["impossible", "That cannot happen"],
  ["not_linked", "These questions are not linked"],
  ["too_complex", "Too much for the market to compute"],
  ["unknown_user", "No such user"],
  ["unknown_question", "No such question"],
  ["unknown_outcome", "No such outcome"],
  ["already_exists", "That name is taken"],
  ["id_conflict", "That id was already used"],
  ["invalid", "That is not valid"],
  ["unauthorized", "This token does not work"],
  ["forbidden", "Your role may not do that"],
  ["rate_limited", "Too many requests"],
  ["queued", "No answer yet"],
]);

/** The label of the field that sets each argument. */
const FIELDS = new Map(Object.entries({
  id: "Short name", title: "Question", outcomes: "Outcomes", edges: "Edges", unit: "Unit", parents: "Depends on", prior: "Opening prices",
  closes: "Closes", description: "Description", tags: "Tags", note: "Note", into: "Into", at: "The new edge or the shares", value: "The value",
  user: "Name", points: "Points", label: "Label", cap: "People at most", belief: "Your forecast", to: "Your price",
  max_stake: "Stake at most", until: "How long it stands", questions: "Questions", fraction: "Percent to sell",
  estimates: "Your estimates", total: "The total", teams: "Teams", ratings: "Ratings", as_of: "Known since", since: "Made after", users: "User",
  name: "Shown name", text: "Your comment", url: "Address", events: "Tell of",
}));

const PHRASES = [
  [/^([a-z_]+(?:\.[^\s:]+)*): /, (_, path) => fieldText(path.split("."))],
  [/\b(?:String|List|Value|Input) should\b/, "It should"],
  [" after validation", ""],
  [/^closes is/, "The closing time is"],
  [/^until is/, "Its end is"],
  [/(\d{4}-\d\d-\d\d) (\d\d:\d\d) UTC/, (_, day, time) => moment(`${day}T${time}Z`)],
  [/take it back first with unresolve/, "undo that first with Take back, under More"],
  [/,? or (?:edit with approximate=True|leave out until|accept that with max_loss)/, ""],
  [/, and accept that with max_loss/, ""],
  [/^The question (.+) exists\. Choose another id\./, "The short name $1 is in use. Choose another."],
  [/\.? Name other headings with --columns/, ""],
  [/, or name the encoding, as in --encoding \w+/, ""],
  [/\b[Yy]our tables\b/, (words) => words.replace("tables", "bets")],
];

function fieldText(path) {
  const place = path.findIndex((part) => FIELDS.has(part));
  const item = /^\d+$/.test(path[place + 1]) ? `, number ${Number(path[place + 1]) + 1}` : "";
  return place < 0 ? "" : `${FIELDS.get(path[place])}${item}: `;
}

/** A name in Python's quotes, or `question=` and the rest of the clause, or a list of bare names. */
const NAMES = /(?<!\w)(['"])(.*?)\1(?!\w)|([^\s=]+)=([^=]*?)(?=[,.]?(?: [^\s=]+=| '|$))|(?<=between |just |questions |' to )[^\s,]+(?:, [^\s,]*[^\s,.])+/g;
/** These sentences are about a name as it is spelled, which may happen to be a question's id. */
const ABOUT_SPELLING = /short name|differs from|\b(?:user|name) ['"]|There is no (?:user|question|outcome)/;

export function inOwnWords(message) {
  const text = PHRASES.reduce((words, [phrase, own]) => words.replace(phrase, own), message);
  const questions = (state.me && !ABOUT_SPELLING.test(text) && info()?.byId) || new Map();
  return text.replace(NAMES, (found, quote, name, id, rest) => {
    if (quote) return questions.has(name) ? named(name) : quoted(name);
    if (!id) return found.split(", ").map((each) => (questions.has(each) ? named(each) : each)).join(", ");
    const [outcome] = questions.get(id)?.outcomes.filter((each) => rest.startsWith(each)).sort((a, b) => b.length - a.length) ?? [];
    return outcome === undefined ? found : claimText({ [id]: outcome }) + rest.slice(outcome.length);
  });
}

export const headline = (problem) =>
  HEADLINES.get(problem.reason) ?? (problem.passing ? "The market is unavailable" : "That did not work");

/** A problem without a `reason` is the console's own. */
export function explanation({ reason, figures, message }) {
  if (reason === "terms_worsened" && figures.probability == null) {
    return "Prices moved before the sale arrived, and it would have left less cash than was shown. Nothing was sold.";
  }
  if (reason === "terms_worsened") {
    return `Another edit took it to ${percent(figures.probability)} before yours arrived. Nothing was staked.`;
  }
  if (reason === "stake_exceeded") {
    return `The price is now ${percent(figures.probability)}, so you would risk ${points(figures.stake)} points. Nothing was staked.`;
  }
  if (reason === "over_limit" && figures.low != null) {
    return `Your points now cover ${percentRange(figures.low, figures.high)}. Nothing was staked.`;
  }
  if (reason === "over_limit" && figures.bound != null) {
    return "With this, the house could lose more than its bound. Look for accounts that gain unfairly before you accept a higher one.";
  }
  return reason ? inOwnWords(message) : message;
}

export const reasonName = (reason) => reason.replaceAll("_", " ");
