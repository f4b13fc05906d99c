// Who is signed in, and which user they act as.

import { get, post } from "../lib/api.js";
import { send } from "../lib/commands.js";
import { h } from "../lib/dom.js";
import { actAs, goToProvider, isKept, keep, keptSignIn, signInLink, signOut, switchMarket, tabSignIn } from "../lib/session.js";
import { nameSlip } from "../lib/slips.js";
import { mayJoin, mayTrade, state } from "../lib/state.js";
import { nameOf, userCalled, usersLike } from "../lib/users.js";
import { ask, openDialog } from "./dialog.js";
import { asOptions, checkbox, field, input, secretField, select } from "./fields.js";
import { button, report } from "./parts.js";

const SUGGESTED_USERS = 200;

export const openAccount = () => (state.me.user === null ? openUserChoice() : openOwnAccount());

export const chooseUserButton = () => button(`Choose who to ${verb().toLowerCase()} as`, openAccount, "primary");

const verb = () => (mayTrade() ? "Trade" : "View");

function openOwnAccount() {
  const link = secretField("Your sign-in link", signInLink(tabSignIn()), "Save it to come back, or to use another device. Whoever has it trades as you.");
  const { user } = state.me;
  const tie = () => report(goToProvider().then(() => `Going to ${state.provider}…`));
  const content = () => [
    h("div.actions", button("Change your name", () => openRename(user), "small"), state.provider && button(`Sign in with ${state.provider} from now on`, tie, "small")),
    checkbox("Stay signed in on this device", isKept(), stay),
    link(),
    signOutRow(),
  ];
  openDialog({ title: nameOf(user), content });
}

/** Without a `user`, the dialog asks for one. */
export function openRename(user) {
  const form = { user, name: user ? nameOf(user) : "" };
  async function submit(signal) {
    const [id, name] = [userCalled(form.user), form.name.trim()];
    await post("users/-/name", { user: id, name }, signal);
    state.renamings += 1;
    state.changes += 1;
    return `${id} is now shown as ${name || id}.`;
  }
  const content = () => [
    !user && userField(form),
    field("Shown name", input(form, "name", { maxlength: 100 }), "Everyone sees it. Left blank, the account's id is shown."),
  ];
  openDialog({ title: "Change the name", content, confirm: "Rename", submit });
}

async function stay(wanted) {
  const other = wanted && keptSignIn();
  if (!other) return keep(wanted);
  if (await mayErase(other, `Keep ${state.me.user} instead`)) keep(true);
  return openOwnAccount();
}

/** Asks before a sign-in leaves this browser, which may hold its only copy. */
export const mayErase = (signIn, confirm = "Go on") =>
  askWithLink(signIn, `Sign ${signIn.user} out?`, `This browser is signed in as ${signIn.user}, and would forget that.`, confirm);

async function confirmSignOut() {
  if (await askWithLink(tabSignIn(), "Sign out?", "This signs you out in every tab.", "Sign out")) signOut();
}

function askWithLink(signIn, title, text, confirm) {
  const link = secretField("Sign-in link", signInLink(signIn), "Save it first: without it, only the organiser can open this sign-in again.");
  return ask({ title, text, more: link, confirm });
}

function openUserChoice() {
  const form = {};
  async function submit(signal) {
    await ensureJoined(userCalled(form.user), signal);
    actAs(userCalled(form.user));
  }
  const hint = mayJoin() ? "Pick a user, or type a new name to open an account." : "Pick a user.";
  const content = () => [userField(form, hint), marketField(), signOutRow()];
  openDialog({ title: `${verb()} as`, content, confirm: "Continue", doubt: () => doubtAboutUser(form, { expectNew: false }), submit });
}

const signOutRow = () => h("div.spread", h("p.muted", `Signed in with the role ${state.me.role}.`), button("Sign out", confirmSignOut, "small"));

export function userField(form, hint) {
  const users = usersLike(form.user ?? "") ?? [];
  return [
    field("User", input(form, "user", { list: "users", required: true }), hint),
    h("datalist", { id: "users" }, users.slice(0, SUGGESTED_USERS).map((user) => h("option", { key: user, value: nameOf(user) }))),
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

/** A dialog's doubt about a name. Where a new account is expected, a name in use or a likely slip raises it. */
export async function doubtAboutUser(form, { expectNew }) {
  const missing = await absence(userCalled(form.user));
  const [near, slip] = [missing?.figures.suggestion, nameSlip(form.user)];
  if (expectNew && !missing) {
    const text = `“${form.user}” already has an account. Whoever gets this link trades with its points, and sees its bets. For someone else, type another name.`;
    return { note: () => h("p", text), confirm: "Make a link to this account" };
  }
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
