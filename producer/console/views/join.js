// The page that an invitation's link opens.

import { h } from "../lib/dom.js";
import { acceptInvitation, goToProvider, isKept, keptSignIn, tabSignIn } from "../lib/session.js";
import { state } from "../lib/state.js";
import { mayErase } from "./account.js";
import { checkbox, field, input } from "./fields.js";
import { button, problemNote } from "./parts.js";
import { welcome } from "./signin.js";

const form = { user: "", stay: true, busy: false };

export function joinPage() {
  const { title, market, places } = state.invitation;
  const full = h("p.note", "Every place in this invitation has been taken. Ask the organiser for another link.");
  return welcome(title || market, "You are invited to forecast. It is played for points.", places || form.user ? [providerButton(), nameForm()] : full);
}

const providerButton = () =>
  state.provider && [
    button(`Join with ${state.provider}`, () => goToProvider().catch((problem) => (state.signInProblem = problem)), "primary"),
    h("p.fine", "You can then sign in on any device. Or only choose a name:"),
  ];

const nameForm = () =>
  h("form.card", { onsubmit: join, oninput: () => (state.signInProblem = null) },
    field("Your name", input(form, "user", { required: true, maxlength: 256, mounted: (name) => name.focus() }),
      "Others see it on the leaderboard. The log keeps it, even if you later show another."),
    checkbox("Stay signed in on this device", form.stay, (stay) => (form.stay = stay)),
    problemNote(state.signInProblem),
    h("button.button", { class: !state.provider && "primary", "aria-disabled": form.busy }, form.busy ? "Joining…" : "Join"));

async function join() {
  if (form.busy) return;
  const user = form.user.trim();
  state.signInProblem = user ? null : new Error("The name is blank. Type the one that others should see.");
  if (!user) return;
  const erased = [!isKept() && tabSignIn(), form.stay && keptSignIn()].filter((signIn) => signIn?.user);
  for (const signIn of erased) if (!(await mayErase(signIn, `Join as ${user}`))) return;
  form.busy = true;
  await acceptInvitation(user, form.stay);
  form.busy = false;
}
