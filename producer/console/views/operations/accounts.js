// Keeping a tournament fair: who moves points to whom, calling off bets, and suspending, renaming and erasing users.

import { get, post } from "../../lib/api.js";
import { send } from "../../lib/commands.js";
import { h } from "../../lib/dom.js";
import { parseLocalTime, plural, points } from "../../lib/format.js";
import { info } from "../../lib/market.js";
import { read } from "../../lib/reads.js";
import { isOperator, state } from "../../lib/state.js";
import { nameOf, userCalled } from "../../lib/users.js";
import { openRename, userField } from "../account.js";
import { openDialog, openMenu } from "../dialog.js";
import { bound, field, lines, select, textarea, timeInput } from "../fields.js";
import { button, loaded, report, section } from "../parts.js";
import { openCommand } from "./preview.js";

/** How often transfers have been asked for. The search replays the log, so it runs only then. */
let searches = 0;

export const accountSection = ({ suspended }) =>
  section("Accounts", [button("Find transfers", () => (searches += 1)), isOperator() && button("Manage", openManagement)],
    !searches && h("p.fine", "Transfers are the pairs in which one trader most clearly profits by undoing the other's trades."),
    searches > 0 && loaded(read("transfers", searches, () => get("transfers"), { pinned: true }), transferList),
    suspended.length > 0 && h("ul.rows.access", { tabindex: 0, "aria-label": "Suspended" }, suspended.map(suspendedRow)));

function transferList(transfers) {
  const row = ({ giver, taker, points: amount }) =>
    h("li", { key: JSON.stringify([giver, taker]) },
      h("p.grow", h("b", nameOf(taker)), ` gained ${points(amount)} by undoing the trades of `, h("b", nameOf(giver))),
      isOperator() && button("Call off", () => openVoid([giver, taker]), "small", { "aria-label": `Call off: ${nameOf(giver)} and ${nameOf(taker)}` }));
  if (!transfers.length) return h("p.fine", "No trader has clearly profited by undoing another's trades.");
  return [h("ul.rows", { "aria-label": "Transfers" }, transfers.map(row)), h("p.fine", "Honest disagreement can look the same, so read the log before you act.")];
}

function suspendedRow(user) {
  const reinstate = () => report(send({ type: "reinstate", user }).then(() => `${nameOf(user)} can trade again.`));
  return h("li", { key: user },
    h("p.grow", h("b", nameOf(user)), " ", h("span.badge", "suspended")),
    isOperator() && button("Reinstate", reinstate, "small", { "aria-label": `Reinstate: ${nameOf(user)}` }));
}

const openManagement = () =>
  openMenu("Manage accounts", [
    ["Rename", "Set the name that is shown for a user.", () => openRename()],
    ["Suspend", "Stop a user's trading, and take them off the leaderboard.", openSuspend],
    ["Call off bets", "Void the bets of some users, on a question or since a time.", () => openVoid([])],
    ["Erase", "Remove a leaver's name, comments and sign-ins.", openErase],
  ]);

function openSuspend() {
  const form = {};
  const fields = () => userField(form, "Their standing forecasts end, and their bets stay. You can reinstate them.");
  openCommand({ title: "Suspend", fields, draft: () => ({ type: "suspend", user: userCalled(form.user) }), confirm: "Suspend", done: "Suspended." });
}

function openVoid(users) {
  const form = { users: users.map(nameOf).join("\n"), question: "" };
  const questions = () => [["", "Any question"], ...info().questions.map(({ id, title }) => [id, title || id])];
  const fields = () => [
    h("p.muted", "Calls off the bets that match all that you fill in. Their stakes come back, and no price moves."),
    field("Users", textarea(form, "users", { rows: 2, placeholder: "Anyone" }), "One on each line."),
    field("On", select(bound(form, "question"), questions())),
    field("Made after", timeInput(form, "since", { step: 1 }), "In your own time zone."),
  ];
  function draft() {
    const chosen = lines(form.users).map(userCalled);
    if (!chosen.length && !form.question && !form.since) throw new Error("Name a user, a question or a time.");
    return { type: "void", users: chosen.length ? chosen : null, question: form.question || null, since: parseLocalTime(form.since) };
  }
  openCommand({ title: "Call off bets", fields, draft, confirm: "Call off for good", done: "The bets are called off.", final: true });
}

function openErase() {
  const form = {};
  async function submit(signal) {
    const user = userCalled(form.user);
    const { comments, tokens } = await post("users/-/erasure", { user }, signal);
    for (const counter of ["renamings", "comments", "changes"]) state[counter] += 1;
    return `Erased ${user}, with ${plural(comments, "comment")} and ${plural(tokens, "token")}.`;
  }
  const content = () => userField(form, "Their shown name, comments and sign-ins go for good. Their bets stay, under their id.");
  const doubt = () => ({ note: () => h("p", `This erases ${form.user}. It cannot be undone.`), confirm: "Erase for good" });
  openDialog({ title: "Erase a user", content, confirm: "Erase", style: "danger", doubt, submit });
}
