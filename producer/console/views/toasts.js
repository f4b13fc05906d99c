// What floats over every page: a lost connection, commands with no outcome yet, and the latest news.

import { doubtAbout, isLost, pending } from "../lib/commands.js";
import { h } from "../lib/dom.js";
import { state } from "../lib/state.js";
import { requestText } from "../wording/events.js";
import { explanation } from "../wording/refusals.js";
import { button } from "./parts.js";

/** A command that is answered sooner than this is never shown as pending. */
const PROMPT_MS = 1000;

export function toasts() {
  const waiting = [...pending.values()].filter(({ stop, since, dismissed }) => (stop ? Date.now() - since > PROMPT_MS : !dismissed));
  return h("div.toasts", { role: "status", "aria-label": "News" },
    state.connection === "lost" && h("p.toast.lost", "Connection lost. Prices may be out of date. Reconnecting…"),
    waiting.map(pendingToast),
    state.toast && h("p.toast", state.toast.text));
}

const pendingToast = (entry) =>
  h("div.toast.pending", { key: entry.id },
    h("p", entry.fate ? fateText(entry) : pendingText(entry)),
    entry.stop ? button("Stop trying", entry.stop, "small") : button("Dismiss", () => (entry.dismissed = true), "small"));

const pendingText = (entry) =>
  [h("b", `Pending: ${requestText(entry.command)}.`), entry.stop ? " Still trying." : ` No longer trying. ${doubtAbout(entry)}`];

function fateText({ command, fate }) {
  if (!(fate instanceof Error)) return [h("b", `Done: ${requestText(command)}.`), " It did reach the market, and took effect."];
  return [h("b", `Not done: ${requestText(command)}.`), ` ${isLost(fate) ? "It never reached the market." : explanation(fate)}`];
}
