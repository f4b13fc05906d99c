// Invitations, tokens and grants.

import { get, post, remove } from "../../lib/api.js";
import { newId, send } from "../../lib/commands.js";
import { h } from "../../lib/dom.js";
import { count, exactly, moment, parseNumber } from "../../lib/format.js";
import { read } from "../../lib/reads.js";
import { invitationLink, signInLink } from "../../lib/session.js";
import { isOperator, state } from "../../lib/state.js";
import { nameOf, userCalled } from "../../lib/users.js";
import { doubtAboutUser, ensureJoined, userField } from "../account.js";
import { openDialog, openMenu } from "../dialog.js";
import { bound, field, input, secretField, select } from "../fields.js";
import { button, empty, loaded, section } from "../parts.js";

const DAY_MS = 86_400_000;
const LIFETIMES = [["1", "In a day"], ["7", "In a week"], ["30", "In 30 days"], ["365", "In a year"]];
/** Enough of a token's id to find it in the log and on the command line. */
const ID_CHARACTERS = 8;
const MOST_TOKENS = 20;

const filter = { search: "" };

export function accessSection() {
  const unrevoked = (tokens) => tokens.filter(({ revoked }) => !revoked);
  const load = () => Promise.all([get("invitations"), get("tokens").then(unrevoked)]);
  return section("Access",
    isOperator() && [button("Grant points", openGrant), button("Invite", openInvitations, "primary")],
    loaded(read("access", null, load, { every: 5000, poll: true }), accessList));
}

/** One invitation can make thousands of tokens, so a long list is cut short and searched. The newest come first. */
function accessList([invitations, tokens]) {
  if (!invitations.length && !tokens.length) return empty("Nobody has been invited yet.");
  const wanted = filter.search.toLowerCase();
  const found = tokens.toReversed().filter(({ id, role, user, name, label }) => [id, role, user, name, label].join(" ").toLowerCase().includes(wanted));
  return [
    (tokens.length > MOST_TOKENS || wanted) && input(filter, "search", { type: "search", placeholder: "Search tokens", "aria-label": "Search tokens" }),
    h("ul.rows.access", { tabindex: 0 }, !wanted && invitations.toReversed().map(invitationRow), found.slice(0, MOST_TOKENS).map(tokenRow)),
    found.length > MOST_TOKENS && h("p.fine", `And ${count(found.length - MOST_TOKENS)} more. Search by name, label or id.`),
  ];
}

const expiry = (expires) => expires && `${new Date(expires) < Date.now() ? "expired" : "expires"} ${moment(expires)}`;

function accessRow({ id, name, kind, details, path, effect }) {
  const text = details.filter(Boolean).join(" · ");
  return h("li", { key: `${path} ${id}` },
    h("div.grow", h("b", name), " ", h("span.badge", kind), h("p.fine", text)),
    isOperator() && button("Revoke", () => confirmRevoke(`${path}/${encodeURIComponent(id)}`, name, text, effect), "small quiet", { "aria-label": `Revoke: ${name}` }));
}

const invitationRow = ({ id, label, cap, joined, expires }) =>
  accessRow({
    id, name: label || "Invitation", kind: "invitation", path: "invitations",
    details: [`${count(joined)} of ${count(cap)} joined`, expiry(expires)],
    effect: "Nobody else can join with it. Those who have joined stay.",
  });

const tokenRow = ({ id, role, user, label, created, last_used: used, expires }) =>
  accessRow({
    id, name: user === null ? label || role : nameOf(user), kind: role, path: "tokens",
    details: [user !== null && label, `id ${id.slice(0, ID_CHARACTERS)}`, `made ${moment(created)}`, used ? `last used ${moment(used)}` : "never used", expiry(expires)],
    effect: "Whoever uses it is signed out at once. Points and holdings stay.",
  });

const openInvitations = () =>
  openMenu("Invite", [
    ["Many people", "One link. Each who opens it chooses a name.", openGroupInvitation],
    ["One trader", "A link to one account, new or old.", openTraderInvitation],
    ["An auditor", "A link that can read everything, and change nothing.", openAuditorInvitation],
  ]);

/** Returns a function that makes a token or an invitation. The same form gives the same one, so pressing again is safe. */
function issuer(path, form) {
  const [opened, ids] = [Date.now(), new Map()];
  return async (fields, signal) => {
    const body = { ...fields, label: form.label ?? "", expires: form.days ? new Date(opened + form.days * DAY_MS).toISOString() : null };
    const key = JSON.stringify(body);
    if (!ids.has(key)) ids.set(key, newId());
    const { token } = await post(path, { ...body, id: ids.get(key) }, signal);
    state.changes += 1;
    return token;
  };
}

const lifeFields = (form, lifetimes) => [
  field("Label", input(form, "label"), "Optional. It tells this link from others in the list."),
  field("The link expires", select(bound(form, "days"), lifetimes)),
];

const showLink = (title, link, warning) => openDialog({ title, content: secretField("Invitation link", link, `${warning} It cannot be shown again.`) });

function openGroupInvitation() {
  const form = { cap: "100", days: "7" };
  const issue = issuer("invitations", form);
  const content = () => [field("People at most", input(form, "cap", { type: "number", min: 1, required: true })), lifeFields(form, LIFETIMES)];
  async function submit(signal) {
    const link = invitationLink(await issue({ cap: Number(form.cap) }, signal));
    showLink("A link for many people", link, "Whoever has it can open a new account.");
  }
  openDialog({ title: "Invite many people", content, confirm: "Make a link", submit });
}

function openTraderInvitation() {
  const form = {};
  const issue = issuer("tokens", form);
  const content = () => [userField(form, "A new name gets an account with the starting points."), lifeFields(form, [["", "Never"], ...LIFETIMES])];
  async function submit(signal) {
    await ensureJoined(userCalled(form.user), signal);
    showLink(`A link for ${form.user}`, signInLink({ token: await issue({ role: "trader", user: userCalled(form.user) }, signal) }), "Whoever has it trades as this user.");
  }
  openDialog({ title: "Invite a trader", content, confirm: "Make a link", doubt: () => doubtAboutUser(form, { expectNew: true }), submit });
}

function openAuditorInvitation() {
  const form = { days: "30" };
  const issue = issuer("tokens", form);
  async function submit(signal) {
    showLink("A link for an auditor", signInLink({ token: await issue({ role: "auditor" }, signal) }), "Whoever has it can read every account and the log.");
  }
  openDialog({ title: "Invite an auditor", content: () => lifeFields(form, [["", "Never"], ...LIFETIMES]), confirm: "Make a link", submit });
}

function openGrant() {
  const form = {};
  async function submit(signal) {
    const points = parseNumber(form.points);
    if (!(points > 0)) throw new Error(`“${form.points}” is not a number of points above 0.`);
    await send({ type: "grant", user: userCalled(form.user), points }, signal);
    return `Granted ${exactly(points)} points to ${form.user}.`;
  }
  const content = () => [userField(form), field("Points", input(form, "points", { inputmode: "decimal", required: true }), "A grant does not count as profit.")];
  const confirm = () => (parseNumber(form.points ?? "") > 0 ? `Grant ${exactly(parseNumber(form.points))}` : "Grant");
  openDialog({ title: "Grant points", content, confirm, submit });
}

function confirmRevoke(path, name, details, effect) {
  async function submit() {
    await remove(path);
    state.changes += 1;
    return "The link is revoked.";
  }
  const content = () => [h("div", h("p.subject", name), h("p.fine", details)), h("p.muted", effect)];
  openDialog({ title: "Revoke this link?", content, confirm: "Revoke", style: "danger", submit });
}
