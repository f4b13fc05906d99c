// Auditing the log, and taking it or the report away.

import { download, get, post } from "../../lib/api.js";
import { newId } from "../../lib/commands.js";
import { h } from "../../lib/dom.js";
import { count, moment } from "../../lib/format.js";
import { read } from "../../lib/reads.js";
import { isOperator, report, state } from "../../lib/state.js";
import { button, section } from "../parts.js";

const AUDITS = { audit: "An audit", full_audit: "A full audit" };
/** The names of the files that are being fetched. */
const fetching = new Set();

export function recordsSection({ audit, seq }) {
  const jobs = read("jobs", null, () => get("jobs", { all: true }), { every: 2000, poll: true }).value ?? [];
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
  const span = first === 0 ? `every event from the opening to ${count(seq)}` : `events ${first ? `${count(first)} ` : "up "}to ${count(seq)}`;
  const trusted = first > 0 ? " It relied on earlier audits for those before." : "";
  return `The last audit, ${moment(time)}, checked ${span}.${trusted}${head > seq ? ` The log has ${count(head - seq)} more since.` : ""}`;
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
    fetching.add(name);
    await report(download(path, name).then(() => `Saved as ${name}.`));
    fetching.delete(name);
  }
  return button(fetching.has(name) ? "Fetching…" : label, save, "small", { "aria-disabled": fetching.has(name) });
}
