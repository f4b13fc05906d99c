// Who is signed in, and which user they act as.

import { command, get } from "../lib/api.js";
import { h } from "../lib/dom.js";
import { read } from "../lib/reads.js";
import { actAs, signOut, switchMarket } from "../lib/session.js";
import { mayJoin, mayTrade, state } from "../lib/state.js";
import { openDialog } from "./dialog.js";
import { button, field, select } from "./parts.js";

const SUGGESTED_USERS = 200;

export function openAccount() {
  const { role, user } = state.me;
  const content = () => [
    user === null && userField(mayJoin() ? "Pick a user, or type a new name to open an account." : "Pick a user."),
    marketField(),
    h("div.spread", h("p.muted", `Signed in with the role ${role}.`), button("Sign out", signOut, "small")),
  ];
  if (user !== null) return openDialog({ title: user, content });
  return openDialog({ title: `${verb()} as`, content, confirm: "Continue", submit: ({ user }) => become(user) });
}

export const chooseUserButton = () => button(`Choose who to ${verb().toLowerCase()} as`, openAccount, "primary");

const verb = () => (mayTrade() ? "Trade" : "View");

export function userField(hint) {
  const users = read("users", null, () => get("leaderboard", { limit: SUGGESTED_USERS }), { every: 10_000 }).value ?? [];
  const names = users.map(({ user }) => user).sort();
  return [
    field("User", h("input", { name: "user", list: "users", required: true, autocomplete: "off" }), hint),
    h("datalist", { id: "users" }, names.map((name) => h("option", { key: name, value: name }))),
  ];
}

/** Opens the user's account, unless they have one. */
export async function ensureJoined(user) {
  try {
    await get("users/-/position", { user });
  } catch (problem) {
    if (problem.reason !== "unknown_user" || !mayJoin()) throw problem;
    await command("users", { user });
  }
}

async function become(user) {
  await ensureJoined(user);
  actAs(user);
}

function marketField() {
  const { markets, market } = state.me;
  const onchange = (event) => switchMarket(event.target.value);
  return markets.length > 1 && field("Market", select({ value: market, onchange }, markets.map((name) => [name, name])));
}
