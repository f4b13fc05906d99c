// Invitations, grants and tokens.

import { command, get, post, remove } from "../lib/api.js";
import { h } from "../lib/dom.js";
import { moment, points } from "../lib/format.js";
import { read } from "../lib/reads.js";
import { signInLink } from "../lib/session.js";
import { isOperator, state } from "../lib/state.js";
import { ensureJoined, userField } from "./account.js";
import { openDialog } from "./dialog.js";
import { button, empty, field, loaded, section, select } from "./parts.js";

const DAY_MS = 86_400_000;
const LIFETIMES = [["", "Never"], ["1", "In a day"], ["7", "In a week"], ["30", "In 30 days"]];

export function accessSection() {
  const tokens = read("tokens", null, () => get("tokens"), { every: 5000, poll: true });
  return section("Access",
    isOperator() && [button("Grant points", openGrant), button("Invite a trader", openInvitation, "primary")],
    loaded(tokens, (all) => (all.length ? h("ul.rows.capped", all.map(tokenRow)) : empty("Nobody has been invited yet."))));
}

function tokenRow(token) {
  const { id, role, user, label, expires } = token;
  const name = user ?? (label || id);
  const life = expires && ` · ${new Date(expires) < Date.now() ? "expired" : "expires"} ${moment(expires)}`;
  return h("li", { key: id },
    h("span.grow", h("b", name), " ", h("span.fine", role, life)),
    isOperator() && button("Revoke", () => confirmRevoke(id, name), "small quiet", { "aria-label": `Revoke: ${name}` }));
}

function openInvitation() {
  async function submit({ user, days }) {
    await ensureJoined(user);
    const expires = days ? new Date(Date.now() + days * DAY_MS).toISOString() : null;
    const { token } = await post("tokens", { role: "trader", user, label: "Invitation", expires });
    state.changes += 1;
    showLink(user, signInLink(token));
  }
  const content = () => [
    userField("A new name gets an account with the starting points."),
    field("The link expires", select({ name: "days" }, LIFETIMES)),
  ];
  openDialog({ title: "Invite a trader", content, confirm: "Make a link", submit });
}

function showLink(user, link) {
  let label = "Copy the link";
  async function copy(event) {
    event.target.form.elements.link.select();
    try {
      await navigator.clipboard.writeText(link);
      label = "Copied";
    } catch {
      label = "Selected: copy it with the keyboard"; // Plain HTTP has no clipboard.
    }
  }
  const content = () => [
    field("Invitation link", h("input", { name: "link", readonly: true, value: link, onfocus: (event) => event.target.select() }),
      "Whoever has this link trades as this user. It cannot be shown again."),
    button(label, copy, "primary"),
  ];
  openDialog({ title: `A link for ${user}`, content });
}

function openGrant() {
  async function submit(form) {
    await command("grants", { user: form.user, points: Number(form.points) });
    return `Granted ${points(Number(form.points))} points to ${form.user}.`;
  }
  const content = () => [userField(), field("Points", h("input", { name: "points", type: "number", min: 0, step: "any", required: true }))];
  openDialog({ title: "Grant points", content, confirm: "Grant", submit });
}

function confirmRevoke(id, name) {
  async function submit() {
    await remove(`tokens/${encodeURIComponent(id)}`);
    state.changes += 1;
    return "The token is revoked.";
  }
  const content = () => [h("p.subject", name), h("p.muted", "Whoever uses it is signed out at once. Points and holdings stay.")];
  openDialog({ title: "Revoke this token?", content, confirm: "Revoke", style: "danger", submit });
}
