// Adding a bracket, and uploading a sheet. The server turns either into a plan of commands, which is shown and then sent.

import { post } from "../../lib/api.js";
import { newId, sendAll } from "../../lib/commands.js";
import { h } from "../../lib/dom.js";
import { count, parseNumber, plural } from "../../lib/format.js";
import { listed } from "../../wording/claims.js";
import { actorOf, requestText } from "../../wording/events.js";
import { explanation, inOwnWords } from "../../wording/refusals.js";
import { openDialog, STAY } from "../dialog.js";
import { field, input, lines, more, textarea } from "../fields.js";
import { ATTENTION, facts } from "../parts.js";

const MOST_LISTED = 50;
const MOST_NAMED = 20;
/** In base64, this fits the API's limit on a body. */
const LARGEST_FILE = 6_000_000;
const KINDS = { add_question: "Questions to add", forecast: "Forecasts", edit: "Prices to set", resolve: "Questions to resolve", join: "New accounts" };

export function openAddBracket() {
  const form = {};
  const fields = () => [
    field("Title", input(form, "title", { placeholder: "The office cup" })),
    field("Short name", input(form, "id", { required: true, placeholder: "cup" }), "It begins the ids of its matches, and is their tag."),
    field("Teams", textarea(form, "teams", { required: true, rows: 6 }), "One on each line. With 4, 8, 16 and so on, neighbours meet. Otherwise list the best first, who get the byes."),
    more("Ratings", field("Ratings", textarea(form, "ratings"), "An Elo number for each team, in the same order. Without them, each match opens even.")),
  ];
  function load(signal) {
    const ratings = lines(form.ratings).map(parseNumber);
    if (ratings.some(Number.isNaN)) throw new Error(`The rating “${lines(form.ratings)[ratings.findIndex(Number.isNaN)]}” is not a number.`);
    return post("plans/bracket", { id: form.id, title: form.title ?? "", teams: lines(form.teams), ratings: ratings.length ? ratings : null }, signal);
  }
  const describe = ({ title, outcomes, parents }) => [h("b", title), !parents.length && `: ${outcomes.length > 1 ? outcomes.join(" – ") : `a bye for ${outcomes[0]}`}`];
  openPlan({ title: "Add a bracket", fields, load, describe, confirm: "Add" });
}

export function openUpload() {
  let file = null;
  const fields = () =>
    field("Sheet", h("input", { type: "file", required: true, accept: ".csv,.tsv,.txt,.xlsx,.xlsm", oninput: (event) => ([file] = event.target.files) }),
      "Excel or CSV, with questions, forecasts, a form's answers or results. Nothing is sent before you have seen how it was read.");
  async function load(signal) {
    if (file.size > LARGEST_FILE) throw new Error(`The file is over ${LARGEST_FILE / 1e6} MB. Split it, or send it with oddstree submit.`);
    return post("plans/sheet", { name: file.name, data: await base64Of(file) }, signal);
  }
  const describe = (command) => [h("b", actorOf({ command })), ` will ${requestText(command)}.`];
  openPlan({ title: "Upload a sheet", fields, load, describe, confirm: "Send" });
}

const base64Of = (file) =>
  new Promise((resolve, reject) => {
    const reader = new FileReader();
    reader.onload = () => resolve(reader.result.split(",")[1] ?? "");
    reader.onerror = () => reject(new Error("The file cannot be read. If it has changed, choose it again."));
    reader.readAsDataURL(file);
  });

/** `load(signal)` asks for the plan, and `describe(command)` draws one of its commands. */
function openPlan({ title, fields, load, describe, confirm }) {
  let [plan, decided, edits] = [null, null, 0];
  const forget = () => ([plan, decided, edits] = [null, null, edits + 1]);

  async function submit(signal) {
    if (!plan) {
      const asked = edits;
      const loaded = await load(signal);
      if (asked === edits) plan = { ...loaded, steps: loaded.steps.map(withId) };
      return STAY;
    }
    const { steps, seq } = plan;
    return showOutcomes(steps, await sendAll(steps.map(({ command }) => command), signal, (number) => (decided = number)), seq);
  }

  const content = () => [
    h("div.stack", { oninput: forget }, fields()),
    plan && h("section.outlook", { "aria-label": "Preview", ...ATTENTION }, summary(plan, describe)),
    plan && decided !== null && h("p.note", { role: "status" }, `Sent ${count(decided)} of ${count(plan.steps.length)}.`),
  ];
  openDialog({ title, content, confirm: () => (plan ? confirm : "Preview"), ready: () => plan?.steps.length !== 0, submit, guarded: true });
}

function withId({ line, command }) {
  return { line, command: { [command.type === "add_question" ? "command_id" : "id"]: newId(), ...command } };
}

const atLine = (line) => line !== null && h("span.rank", `Line ${line}`);

function summary({ steps, warnings }, describe) {
  const kinds = new Map();
  for (const { command: { type } } of steps) kinds.set(KINDS[type] ?? "Other commands", (kinds.get(KINDS[type] ?? "Other commands") ?? 0) + 1);
  const newcomers = steps.filter(({ command }) => command.type === "join").map(({ command }) => command.user);
  const others = steps.filter(({ command }) => command.type !== "join");
  const unnamed = newcomers.length > MOST_NAMED ? [`${count(newcomers.length - MOST_NAMED)} more`] : [];
  return [
    steps.length ? facts(...[...kinds].map(([kind, number]) => [kind, count(number)])) : h("p", "There is nothing new to send."),
    warnings.length > 0 && h("div.note.condition", h("strong", "How it was read"), warnings.map((text) => h("p", inOwnWords(text)))),
    newcomers.length > 0 && h("p.note", `It opens accounts for ${listed([...newcomers.slice(0, MOST_NAMED), ...unnamed])}.`),
    stepList("Steps", others.map(({ line, command }) => [line, () => describe(command)])),
  ];
}

/** Of pairs of a line and a function that words it, the first few. */
const stepList = (label, pairs) => [
  h("div.scroller", { tabindex: 0, role: "group", "aria-label": label },
    h("ol.events", pairs.slice(0, MOST_LISTED).map(([line, words]) => h("li", h("span.what", words()), atLine(line))))),
  pairs.length > MOST_LISTED && h("p.fine", `And ${count(pairs.length - MOST_LISTED)} more.`),
];

/** Returns a sentence, or opens a dialog if some were refused. An outcome at or before `seq` is that of an earlier sending. */
function showOutcomes(steps, outcomes, seq) {
  const refusals = steps.flatMap(({ line }, i) => (outcomes[i] instanceof Error ? [[line, () => explanation(outcomes[i])]] : []));
  const repeated = outcomes.filter((outcome) => outcome.seq <= seq).length;
  const done = `${plural(steps.length - refusals.length - repeated, "command")} took effect.${repeated ? ` ${count(repeated)} had been sent before, and counted only then.` : ""}`;
  if (!refusals.length) return done;
  return openDialog({ title: `${count(refusals.length)} refused`, content: () => [h("p", done), h("div.outlook", stepList("Refusals", refusals))] });
}
