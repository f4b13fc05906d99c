// Who is signed in, and which user they act as.

import { get } from "../lib/api.js";
import { send } from "../lib/commands.js";
import { h } from "../lib/dom.js";
import { read } from "../lib/reads.js";
import { actAs, isKept, keep, signInLink, signOut, switchMarket } from "../lib/session.js";
import { nameSlip } from "../lib/slips.js";
import { mayJoin, mayTrade, state } from "../lib/state.js";
import { openDialog } from "./dialog.js";
import { asOptions, checkbox, field, input, linkField, select } from "./fields.js";
import { button } from "./parts.js";

const SUGGESTED_USERS = 200;

export const openAccount = () => (state.me.user === null ? openUserChoice() : openOwnAccount());

export const chooseUserButton = () => button(`Choose who to ${verb().toLowerCase()} as`, openAccount, "primary");

const verb = () => (mayTrade() ? "Trade" : "View");

function openOwnAccount() {
  const link = linkField("Your sign-in link", signInLink(), "Save it to come back, or to use another device. Whoever has it trades as you.");
  openDialog({ title: state.me.user, content: () => [checkbox("Stay signed in on this device", isKept(), keep), link(), signOutRow()] });
}

function openUserChoice() {
  const form = {};
  async function submit(signal) {
    await ensureJoined(form.user, signal);
    actAs(form.user);
  }
  const hint = mayJoin() ? "Pick a user, or type a new name to open an account." : "Pick a user.";
  const content = () => [userField(form, hint), marketField(), signOutRow()];
  openDialog({ title: `${verb()} as`, content, confirm: "Continue", doubt: () => doubtAboutUser(form, { expectNew: false }), submit });
}

const signOutRow = () => h("div.spread", h("p.muted", `Signed in with the role ${state.me.role}.`), button("Sign out", signOut, "small"));

export function userField(form, hint) {
  const users = read("users", null, () => get("leaderboard", { limit: SUGGESTED_USERS }), { every: 10_000 }).value ?? [];
  const names = users.map(({ user }) => user).sort();
  return [
    field("User", input(form, "user", { list: "users", required: true }), hint),
    h("datalist", { id: "users" }, names.map((name) => h("option", { key: name, value: name }))),
  ];
}

/** The refusal for a user who has no account yet, or null. It throws where this role could not open one. */
async function absence(user) {
  try {
    await get("users/-/position", { user });
    return null;
  } catch (problem) {
    if (problem.reason !== "unknown_user" || !mayJoin()) throw problem;
    return problem;
  }
}

/** A dialog's doubt about opening an account. Where a new one is expected, only a likely slip raises it. */
export async function doubtAboutUser(form, { expectNew }) {
  const missing = await absence(form.user);
  const [near, slip] = [missing?.figures.suggestion, nameSlip(form.user)];
  if (!missing || (expectNew && !near && !slip)) return null;
  const note = (clear) => [
    h("p", `There is no account called “${form.user}”. `, slip && `${slip} `, near && `Did you mean “${near}”?`),
    near && button(`Use “${near}”`, () => clear((form.user = near)), "small"),
  ];
  return { note, confirm: "Open a new account" };
}

export async function ensureJoined(user, signal) {
  if (await absence(user)) await send({ type: "join", user }, signal);
}

function marketField() {
  const { markets, market } = state.me;
  const onchange = (event) => switchMarket(event.target.value);
  return markets.length > 1 && field("Market", select({ value: market, onchange }, asOptions(markets)));
}
