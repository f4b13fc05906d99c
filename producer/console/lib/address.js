// Keeps the page, its filters, the assumptions and the open question in the address, so that a view can be
// reloaded or shared: `#market?if=beta&is=yes&question=launch`.

import { state } from "./state.js";

/** The fields of the state that narrow each page. */
const FILTERS = new Map([["market", ["search", "tag", "show"]], ["network", ["search", "tag"]], ["log", ["by", "about", "type"]]]);

/** The address of a page under the present assumptions, perhaps with a question open. */
export function addressOf(page, question = null) {
  const pairs = [...state.assumed].flatMap(([id, outcome]) => [["if", id], ["is", outcome]]);
  for (const name of FILTERS.get(page) ?? []) if (state[name]) pairs.push([name, state[name]]);
  const query = String(new URLSearchParams(question === null ? pairs : [...pairs, ["question", question]]));
  return `#${page}${query && `?${query}`}`;
}

/** Back and Forward move between pages and questions, and leave the assumptions and filters as they are now. */
export function readAddress({ keepAssumptions }) {
  const [, page, rest] = /^#?([^?]*)\??(.*)/.exec(location.hash);
  const query = new URLSearchParams(rest);
  const outcomes = query.getAll("is");
  if (page !== state.page) scrollTo(0, 0);
  state.page = page || "market";
  state.selected = query.get("question");
  if (keepAssumptions) return;
  state.assumed = new Map(query.getAll("if").map((id, i) => [id, outcomes[i]]));
  for (const name of FILTERS.get(state.page) ?? []) state[name] = query.get(name) ?? "";
}

/** Every entry that has been written here has a `history.state`. One that was typed or linked has none. */
export function writeAddress() {
  const address = addressOf(state.page, state.selected);
  if (address !== location.hash || !history.state) history.replaceState(history.state ?? {}, "", address);
}

/** The panel has an entry in the history, so that Back closes it and does not leave the page. */
export function selectQuestion(id) {
  if (state.selected === null) history.pushState({ panel: true }, "", addressOf(state.page, id));
  state.selected = id;
}

export function deselectQuestion() {
  if (!history.state?.panel) {
    state.selected = null;
    return;
  }
  history.replaceState({}, ""); // A second click must not go back twice.
  history.back();
}
