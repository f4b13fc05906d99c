// The log page: every event, or those of one user, question or type, the newest first.

import { getPage } from "../lib/api.js";
import { h } from "../lib/dom.js";
import { count } from "../lib/format.js";
import { info } from "../lib/market.js";
import { read } from "../lib/reads.js";
import { state } from "../lib/state.js";
import { nameOf, usersLike } from "../lib/users.js";
import { SENTENCES } from "../wording/events.js";
import { bound, input, select } from "./fields.js";
import { readStatus } from "./operations/health.js";
import { button, empty, eventLine, loaded, pageHeading } from "./parts.js";

const PAGE = 25;
const NAMES_OFFERED = 12;
/** Where each page that has been turned to begins: it shows events below that seq. With none, the page follows the head. */
let starts = [];
const opened = new Set();

export const logPage = () => h("div.page", loaded(readStatus(), ({ seq }) => browser(seq)));

function browser(head) {
  const before = starts.at(-1) ?? head + 1;
  const users = wantedUsers();
  const query = { before, limit: PAGE, user: users[0] || null, question: state.about || null, type: state.type || null };
  const events = read("events", query, () => loadPage(query), { pinned: true, keep: true });
  const next = events.stale ? null : events.value?.next;
  const go = (label, turn, possible) => button(label, turn, "", { "aria-disabled": !possible });
  const onsubmit = (event) => (starts = [event.target.elements.seq.valueAsNumber + 1]);
  return [
    pageHeading("Log", `${count(head + 1)} events, each sealed with the hash of the one before`, [
      h("form", { onsubmit },
        h("input.seq", { name: "seq", type: "number", min: 0, max: head, required: true, placeholder: "Go to…", "aria-label": "Go to event" })),
      go("Older", () => starts.push(next), next > 0),
      go("Newer", () => starts.pop(), starts.length > 0),
      go("Latest", () => (starts = []), starts.length > 0),
    ]),
    filters(),
    userChoice(users),
    h("div.card.section.log", loaded(events, (page) => entries(page, before))),
  ];
}

/** The users that the filter may mean. The log is shown for the first. */
function wantedUsers() {
  const like = (state.by && usersLike(state.by)) || [];
  return like.length ? like.toSorted((a, b) => (b === state.by) - (a === state.by) || a.length - b.length) : [state.by];
}

function userChoice([shown, ...others]) {
  const choose = (name) => () => ([state.by, starts] = [name, []]);
  return (shown !== state.by || others.length > 0) &&
    h("div.actions", { role: "group", "aria-label": "Matching users" },
      h("p.muted", "Showing ", h("b", nameOf(shown)), others.length > 0 && ". Or:"),
      others.slice(0, NAMES_OFFERED).map((name) => button(nameOf(name), choose(name), "small")),
      others.length > NAMES_OFFERED && h("p.fine", `and ${count(others.length - NAMES_OFFERED)} more`));
}

/** `next` is where the older page begins, if there can be one. A search may stop early, with a page that is not full. */
async function loadPage(query) {
  const { value: events, next } = await getPage("events", query);
  return { events, next: next ?? (events.length === PAGE ? events.at(-1).seq : null) };
}

function filters() {
  const questions = (info()?.questions ?? []).map(({ id, title }) => [id, title || id]);
  const types = [...SENTENCES.keys()].sort().map((type) => [type, type.replaceAll("_", " ")]);
  return h("div.filters", { role: "group", "aria-label": "Filters", oninput: () => (starts = []) },
    input(state, "by", { type: "search", placeholder: "Any user", "aria-label": "User" }),
    select({ "aria-label": "Question", ...bound(state, "about") }, [["", "Any question"], ...questions]),
    select({ "aria-label": "Type", ...bound(state, "type") }, [["", "Any type"], ...types]));
}

function entries({ events, next }, before) {
  if (events.length) return events.map((event) => entry(event, before));
  return empty(next > 0 ? `No event matches back to number ${count(next)}. Press Older to search on.` : "No event matches.");
}

/** Opening an event stops the following, or it would scroll away while being read. */
function entry(event, before) {
  function ontoggle({ target }) {
    if (!target.open) return opened.delete(event.seq);
    if (!starts.length) starts = [before];
    return opened.add(event.seq);
  }
  return h("details", { key: event.seq, ontoggle },
    h("summary", h("span.rank", event.seq), eventLine(event)),
    opened.has(event.seq) && h("pre", { tabindex: 0 }, JSON.stringify(event, null, 2)));
}
