// The log page: every event, the newest first.

import { get } from "../lib/api.js";
import { h } from "../lib/dom.js";
import { count } from "../lib/format.js";
import { read } from "../lib/reads.js";
import { readStatus } from "./health.js";
import { button, eventLine, loaded, pageHeading } from "./parts.js";

const PAGE = 25;
/** The newest event shown, or null to follow the head. */
let top = null;
const opened = new Set();

export const logPage = () => h("div.page", loaded(readStatus(), ({ seq }) => browser(seq)));

function browser(head) {
  const last = Math.min(top ?? head, head);
  const after = Math.max(last - PAGE, -1);
  const events = read("events", last, () => get("events", { after, limit: last - after }), { pinned: true, keep: true });
  const go = (label, seq, possible) => button(label, () => (top = seq), "", { "aria-disabled": !possible });
  const onsubmit = (event) => (top = event.target.elements.seq.valueAsNumber);
  return [
    pageHeading("Log", `${count(head + 1)} events, each sealed with the hash of the one before`, [
      h("form", { onsubmit },
        h("input.seq", { name: "seq", type: "number", min: 0, required: true, placeholder: "Go to event", "aria-label": "Go to event" })),
      go("Older", after, after >= 0),
      go("Newer", last + PAGE, last < head),
      go("Latest", null, top !== null),
    ]),
    h("div.card.section.log", loaded(events, (page) => page.toReversed().map((event) => entry(event, last)))),
  ];
}

/** Opening an event stops the following, or it would scroll away while being read. */
function entry(event, last) {
  function ontoggle({ target }) {
    if (!target.open) return opened.delete(event.seq);
    top = last;
    return opened.add(event.seq);
  }
  return h("details", { key: event.seq, ontoggle },
    h("summary", h("span.rank", event.seq), eventLine(event)),
    opened.has(event.seq) && h("pre", { tabindex: 0 }, JSON.stringify(event, null, 2)));
}
