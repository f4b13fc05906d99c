// The page for whoever has no working token.

import { providerPath } from "../lib/api.js";
import { h } from "../lib/dom.js";
import { continueWith, keptSignIn, lastMarket, signIn, tabSignIn } from "../lib/session.js";
import { state } from "../lib/state.js";
import { field, input, more } from "./fields.js";
import { button, problemNote } from "./parts.js";

/** The frame of the pages that come before signing in. Whoever has been here can go straight on. */
export const welcome = (title, lead, ...content) =>
  h("main.welcome", { key: title },
    h("img", { src: "icon.svg", alt: "", width: 52, height: 52 }),
    h("h1", title),
    h("p.lead", lead),
    !state.signingIn && continueButton(tabSignIn() ?? keptSignIn()),
    content);

const continueButton = (earlier) => earlier && button(`Continue as ${earlier.user ?? "before"}`, () => continueWith(earlier), "primary");

export const signInPage = () =>
  welcome("Oddstree", "Assume one thing, and watch everything else move.",
    problemNote(state.signInProblem),
    state.signingIn ? h("p.empty", "Connecting…") : [state.provider && providerForm(), form()]);

const wanted = { market: lastMarket() };

const providerForm = () =>
  h("form.card", { onsubmit: () => location.assign(providerPath(wanted.market.trim())) },
    h("button.button.primary", `Sign in with ${state.provider}`),
    more(`To the market “${wanted.market}”`, field("Market", input(wanted, "market"))));

const form = () =>
  h("form.card", { onsubmit: (event) => signIn(event.target.elements.token.value) },
    field("Sign-in link or token",
      h("input", { name: "token", type: "password", required: true, autocomplete: "off", mounted: (input) => input.focus() }),
      ["Ask the operator for an invitation. If that is you, run ", h("code", "oddstree sign-in"), "."]),
    h("button.button", { class: !state.provider && "primary" }, "Sign in"));
