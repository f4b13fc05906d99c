// The addresses to which the market posts its news.

import { get, post, remove } from "../../lib/api.js";
import { newId } from "../../lib/commands.js";
import { h } from "../../lib/dom.js";
import { plural } from "../../lib/format.js";
import { read } from "../../lib/reads.js";
import { state } from "../../lib/state.js";
import { openDialog } from "../dialog.js";
import { bound, field, input, secretField, select } from "../fields.js";
import { button, loaded, section } from "../parts.js";
import { membership } from "./picker.js";

const FORMATS = [["slack", "Slack messages"], ["json", "Signed JSON"]];
const EVENTS = new Map([
  ["question.added", "New questions"],
  ["question.closing", "Closing within a day"],
  ["question.moved", "Moves of ten points"],
  ["question.ended", "Results"],
  ["question.corrected", "Corrections"],
  ["comment.added", "Comments"],
]);

export const webhookSection = () =>
  section("Webhooks", button("Add a webhook", openAdd),
    loaded(read("webhooks", null, () => get("webhooks"), { every: 10_000, poll: true }), (webhooks) =>
      (webhooks.length ? h("ul.rows", webhooks.map(row)) : h("p.fine", "Post the market's news to a Slack channel, or to a program of yours."))));

const row = ({ id, host, format, events, failures, error }) =>
  h("li", { key: id },
    h("div.grow",
      h("b", host), " ", h("span.badge", format),
      h("p.fine", events.length === EVENTS.size ? "All news" : events.map((event) => EVENTS.get(event)).join(" · ")),
      failures > 0 && h("p.fine.down", `${plural(failures, "failure")} in a row: ${error}`)),
    button("Delete", () => confirmDelete(id, host), "small quiet", { "aria-label": `Delete: ${host}` }));

function openAdd() {
  const form = { format: "slack", id: newId() };
  const events = new Set(EVENTS.keys());
  async function submit(signal) {
    if (!events.size) throw new Error("Tick at least one kind of news.");
    const { secret } = await post("webhooks", { ...form, url: form.url.trim(), events: [...events] }, signal);
    state.changes += 1;
    if (form.format === "slack") return "The webhook is added.";
    return openDialog({ title: "The webhook is added", content: secretField("Signing secret", secret, "The receiver checks each message with it. It cannot be shown again.", "secret") });
  }
  const content = () =>
    h("div.stack", { oninput: () => (form.id = newId()) },
      field("Address", input(form, "url", { type: "url", required: true }), "For Slack, that of the channel's incoming webhook. Afterwards only its host is shown."),
      field("Format", select(bound(form, "format"), FORMATS)),
      h("fieldset", h("legend", "Tell of"), h("div", [...EVENTS].map(([event, label]) => membership(label, events, event)))));
  openDialog({ title: "Add a webhook", content, confirm: "Add", submit });
}

function confirmDelete(id, host) {
  async function submit() {
    await remove(`webhooks/${encodeURIComponent(id)}`);
    state.changes += 1;
    return "The webhook is deleted.";
  }
  const content = () => [h("p.subject", host), h("p.muted", "It gets no more messages, not even those that are waiting.")];
  openDialog({ title: "Delete this webhook?", content, confirm: "Delete", style: "danger", submit });
}
