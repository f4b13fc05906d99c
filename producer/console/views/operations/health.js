// How the market is running: its queue, throughput, rejections and audit.

import { get, remove } from "../../lib/api.js";
import { h } from "../../lib/dom.js";
import { count, length, moment, plural, points, signed } from "../../lib/format.js";
import { read } from "../../lib/reads.js";
import { isOperator, state } from "../../lib/state.js";
import { reasonName } from "../../wording/refusals.js";
import { openDialog } from "../dialog.js";
import { button, empty, section, tile } from "../parts.js";

const SAMPLES = 40;
const AVERAGED = 5;
const LONGEST_GAP_MS = 5000;

/** Commands a second, between each status and the next. */
let rates = [];
let previous = null;

export const readStatus = () => read("status", null, loadStatus, { poll: true });

async function loadStatus() {
  const status = await get("status");
  const now = { seq: status.seq, time: performance.now() };
  const gap = now.time - previous?.time;
  rates = gap < LONGEST_GAP_MS ? [...rates, Math.max(0, (1000 * (now.seq - previous.seq)) / gap)].slice(-SAMPLES) : [];
  previous = now;
  return status;
}

export function healthTiles({ depth, oldest_age: age, problems, alarms, audit }) {
  const recent = rates.slice(-AVERAGED);
  const rate = recent.length ? points(recent.reduce((sum, each) => sum + each) / recent.length) : "–";
  return [
    problems.length > 0 && h("div.note.problem", { role: "alert" },
      h("strong", "The market needs attention"),
      problems.map((text) => h("p", text)),
      alarms.length > 0 && isOperator() && button("Clear the alarms", () => confirmClearing(alarms), "small")),
    h("div.tiles",
      tile("Queue", count(depth), h("p.fine", depth ? `The oldest has waited ${points(age)} s` : "No command is waiting")),
      tile("Commands a second", rate, sparkline(rates)),
      auditTile(audit),
      houseTile()),
  ];
}

function confirmClearing(alarms) {
  async function submit() {
    await remove("alarms");
    state.changes += 1;
    return "The alarms are cleared.";
  }
  const content = () => [alarms.map((text) => h("p", text)), h("p.muted", "Clearing them mends nothing. Do it once the cause has been dealt with.")];
  openDialog({ title: "Clear the alarms?", content, confirm: "Clear", style: "danger", submit });
}

/** The latest rates, scaled to the largest. */
function sparkline(values) {
  const top = Math.max(1, ...values);
  const bar = (value, i) => `M${SAMPLES - values.length + i + 0.5} 20v${-0.8 - (19 * value) / top}`;
  return h("svg.sparkline", { viewBox: `0 0 ${SAMPLES} 20`, preserveAspectRatio: "none", "aria-hidden": true },
    h("path", { d: values.map(bar).join("") }));
}

function auditTile(audit) {
  const verdict = audit ? h("span", { class: audit.ok ? "up" : "down" }, audit.ok ? "Passed" : "Failed") : "None yet";
  return tile("Last audit", verdict, audit && h("p.fine", moment(audit.time)));
}

function houseTile() {
  const house = read("house", null, () => get("house"), { every: 5000 }).value;
  return tile("House's expected profit", house ? signed(house.profit) : "–",
    house && h("p.fine", `${signed(house.worst_case)} at worst. It can never lose more than ${points(house.bound)}`),
    house?.loans > 0 && h("p.fine", `It has lent ${points(house.loans)}`));
}

export function rejections({ outcomes: { accepted = 0, ...reasons } }) {
  const counts = Object.entries(reasons).filter(([, number]) => number > 0).sort(([, a], [, b]) => b - a);
  const line = ([reason, number]) =>
    h("li.tally", { key: reason },
      h("span", reasonName(reason)),
      h("span.bar", { style: { "--kept": length(number / counts[0][1]) } }, h("i.kept")),
      h("b.number", count(number)));
  return section("Rejections", h("span.fine", `${plural(accepted, "command")} accepted`),
    counts.length ? h("ul", counts.map(line)) : empty("No command has been rejected."));
}
