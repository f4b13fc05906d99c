// Auditing the log, and taking it or the report away.

import { download, get, post } from "../../lib/api.js";
import { newId } from "../../lib/commands.js";
import { h } from "../../lib/dom.js";
import { count, moment } from "../../lib/format.js";
import { read } from "../../lib/reads.js";
import { isOperator, state } from "../../lib/state.js";
import { button, report, section } from "../parts.js";

const AUDITS = { audit: "An audit", full_audit: "A full audit" };
/** The controller of each download that is under way, by its file's name. */
const fetching = new Map();

export function recordsSection({ audit, seq }) {
  const jobs = read("jobs", null, () => get("jobs"), { every: 2000, poll: true }).value ?? [];
  return section("Records", null,
    h("p", coverage(audit, seq)),
    jobNote(jobs.find(({ kind }) => kind in AUDITS)),
    isOperator() && h("div.actions", auditButton("Audit what is new", "audit"), auditButton("Audit everything", "full_audit")),
    h("div.actions",
      downloadButton("Download the log", "export", "jsonl"),
      downloadButton("Download the report", "report", "html"),
      downloadButton("Download its tables", "report?file=tables.zip", "zip")));
}

function coverage(audit, head) {
  if (!audit) return "The log has not been audited yet.";
  const { ok, first, seq, time, why } = audit;
  if (!ok) return `The last audit, ${moment(time)}, failed at event ${count(seq)}. ${why}`;
  const since = head > seq ? ` The log has ${count(head - seq)} more since.` : "";
  if (first > seq) return `The last audit, ${moment(time)}, found nothing new. Earlier ones had checked every event to ${count(seq)}.${since}`;
  const span = first === 0 ? `every event from the opening to ${count(seq)}` : `events ${first ? `${count(first)} ` : "up "}to ${count(seq)}`;
  const trusted = first > 0 ? " It relied on earlier audits for those before." : "";
  return `The last audit, ${moment(time)}, checked ${span}.${trusted}${since}`;
}

function jobNote(job) {
  if (!job || job.status === "finished") return null;
  const failed = job.status === "failed";
  return h("p.note", { class: failed && "problem" }, `${AUDITS[job.kind]} ${failed ? `did not finish: ${job.error}` : `is ${job.status}.`}`);
}

function auditButton(label, kind) {
  async function start() {
    await post("jobs", { kind, id: newId() });
    state.changes += 1;
    return `${AUDITS[kind]} has been asked for.`;
  }
  return button(label, () => report(start()), "small");
}

function downloadButton(label, path, extension) {
  const name = `${state.me.market}.${extension}`;
  async function save() {
    const control = new AbortController();
    fetching.set(name, control);
    const cancelled = (problem) => (control.signal.aborted ? "The download is cancelled." : Promise.reject(problem));
    await report(download(path, name, control.signal).then(() => `Saved as ${name}.`, cancelled));
    fetching.delete(name);
  }
  const cancel = (event) => event.detail < 2 && fetching.get(name)?.abort(); // Not the second click of a double click.
  return fetching.has(name) ? button("Fetching… Cancel", cancel, "small") : button(label, save, "small");
}
