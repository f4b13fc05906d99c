// A question's comments, and the form that adds one.

import { getPage, post, remove } from "../../lib/api.js";
import { newId } from "../../lib/commands.js";
import { h } from "../../lib/dom.js";
import { count, moment } from "../../lib/format.js";
import { questionsIn } from "../../lib/market.js";
import { read } from "../../lib/reads.js";
import { isOperator, mayTrade, state } from "../../lib/state.js";
import { nameOf } from "../../lib/users.js";
import { assumingText } from "../../wording/claims.js";
import { saidText } from "../../wording/forecasts.js";
import { openDialog } from "../dialog.js";
import { checkbox, textarea } from "../fields.js";
import { button, loaded, problemNote, submitButton } from "../parts.js";
import { readHistory } from "../portfolio/records.js";

const FIRST_SHOWN = 5;
const LONGEST = 5000;

/** For each user and question: what is being written, and how many comments are `shown`. */
const threads = new Map();

export function comments(question) {
  const { id } = question;
  const key = JSON.stringify([state.user, id]);
  if (!threads.has(key)) threads.set(key, { text: "", shown: FIRST_SHOWN });
  const thread = threads.get(key);
  const { value, error } = read("comments", [id, state.comments], () => load(id), { pinned: true, keep: true });
  return [
    loaded({ value: value?.id === id && value.all, error }, (all) => [
      all.length > thread.shown && button(`Show ${count(all.length - thread.shown)} earlier`, () => (thread.shown = Infinity), "link"),
      all.length ? h("ol.comments", all.slice(-thread.shown).map((each) => comment(each, question))) : h("p.fine", "No comments yet."),
    ]),
    mayTrade() && state.user !== null && form(question, thread),
  ];
}

async function load(id) {
  const all = [];
  for (let after = 0; after !== null; ) {
    const page = await getPage("questions/-/comments", { question: id, after });
    all.push(...page.value);
    after = page.next;
  }
  return { id, all };
}

function comment(each, question) {
  const { id, user, name, time, text, target, given } = each;
  const mayDelete = isOperator() || (mayTrade() && user === state.user);
  return h("li", { key: id },
    h("div.spread",
      h("p.grow", h("b", name ?? user), " ", h("time", moment(time))),
      mayDelete && button("Delete", () => confirmDelete(each), "small quiet", { "aria-label": `Delete the comment of ${name ?? user}` })),
    target && h("p.fine", `Said ${saidText(each, question)}${assumingText(given)}`),
    h("p.description", text));
}

function confirmDelete({ id, text }) {
  async function submit() {
    await remove(`comments/${encodeURIComponent(id)}`);
    state.comments += 1;
  }
  openDialog({ title: "Delete this comment?", content: () => h("p.description.muted", text), confirm: "Delete", style: "danger", submit });
}

/** The record of the user's latest forecast on the question, if their recent history has one. */
const latestForecast = ({ id }) =>
  readHistory().value?.records.find(({ command, result }) => result && command.type === "forecast" && questionsIn(command.target).includes(id));

function form(question, thread) {
  const isBlank = !thread.text.trim();
  const forecast = !isBlank && latestForecast(question);
  async function onsubmit() {
    if (thread.sending || !thread.text.trim()) return;
    const body = { user: state.user, question: question.id, text: thread.text.trim(), forecast: (thread.withForecast && forecast?.seq) || null };
    Object.assign(thread, { sending: true, problem: null, id: thread.id ?? newId() }); // Sent again unchanged, it counts once.
    try {
      await post("comments", { ...body, id: thread.id });
      Object.assign(thread, { text: thread.text.trim() === body.text ? "" : thread.text, id: null, withForecast: false });
      state.comments += 1;
    } catch (problem) {
      thread.problem = problem;
    }
    thread.sending = false;
  }
  return h("form.commenting", { onsubmit, oninput: () => Object.assign(thread, { id: null, problem: null }) },
    textarea(thread, "text", { rows: isBlank ? 1 : 3, maxlength: LONGEST, placeholder: "Add a comment", "aria-label": "Your comment" }),
    forecast && checkbox(`Show that I said ${saidText(forecast.command, question)}`, Boolean(thread.withForecast), (wanted) => (thread.withForecast = wanted)),
    problemNote(thread.problem),
    !isBlank && h("div.spread", h("p.fine", `Everyone will see it, from ${nameOf(state.user)}.`), submitButton("Comment", "small", thread.sending)));
}
