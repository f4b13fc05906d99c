// The log page: every event, or those of one user, question or type, the newest first.

import { getPage } from "../lib/api.js";
import { h } from "../lib/dom.js";
import { count } from "../lib/format.js";
import { info } from "../lib/market.js";
import { read } from "../lib/reads.js";
import { SENTENCES } from "../wording/events.js";
import { bound, input, select } from "./fields.js";
import { readStatus } from "./operations/health.js";
import { button, empty, eventLine, loaded, pageHeading } from "./parts.js";

const PAGE = 25;
const filter = { user: "", question: "", type: "" };
/** Where each page that has been turned to begins: it shows events below that seq. With none, the page follows the head. */
let starts = [];
const opened = new Set();

export const logPage = () => h("div.page", loaded(readStatus(), ({ seq }) => browser(seq)));

function browser(head) {
  const before = starts.at(-1) ?? head + 1;
  const query = { before, limit: PAGE, user: filter.user || null, question: filter.question || null, type: filter.type || null };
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
    h("div.card.section.log", loaded(events, (page) => entries(page, before))),
  ];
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
    input(filter, "user", { type: "search", placeholder: "Any user", "aria-label": "User" }),
    select({ "aria-label": "Question", ...bound(filter, "question") }, [["", "Any question"], ...questions]),
    select({ "aria-label": "Type", ...bound(filter, "type") }, [["", "Any type"], ...types]));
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
