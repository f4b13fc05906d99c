// The page for whoever has no working token.

import { h } from "../lib/dom.js";
import { signIn } from "../lib/session.js";
import { state } from "../lib/state.js";
import { field, problemNote } from "./parts.js";

export const signInPage = () =>
  h("main.welcome", { key: "welcome" },
    h("img", { src: "icon.svg", alt: "", width: 52, height: 52 }),
    h("h1", "Oddstree"),
    h("p.lead", "Assume one thing, and watch everything else move."),
    problemNote(state.signInProblem),
    state.signingIn ? h("p.empty", "Connecting…") : form());

const form = () =>
  h("form.card", { onsubmit: (event) => signIn(event.target.elements.token.value) },
    field("Sign-in link or token",
      h("input", { name: "token", type: "password", required: true, autocomplete: "off", mounted: (input) => input.focus() }),
      ["Ask the operator for an invitation. If that is you, run ", h("code", "oddstree sign-in"), "."]),
    h("button.button.primary", "Sign in"));
