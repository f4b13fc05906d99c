// Modal forms. The browser's own dialog keeps the focus inside, and gives it back.

import { isLost } from "../lib/commands.js";
import { h } from "../lib/dom.js";
import { announce, redraw, state } from "../lib/state.js";
import { explanation } from "../wording/refusals.js";
import { ATTENTION, button, closeButton, problemNote, submitButton } from "./parts.js";

/** What `submit` returns to leave the dialog open. */
export const STAY = Symbol("stay");
const SLOW_MS = 1000;

let opened = 0;

/**
 * `content(close)` draws the fields, and `confirm` and `style` are the button's label and class, or functions for them.
 * `ready()` may hold the button back.
 *
 * `submit(signal)` may return a sentence to announce. The dialog then closes, unless it threw or
 * opened another. Closing the dialog aborts the signal, so that nothing is sent after Cancel.
 *
 * `doubt()` may stop the first press with `{ note, confirm }`: what looks wrong, and the label for going on anyway.
 *
 * In a `guarded` dialog, one press of Escape does not discard what has been typed.
 */
export function openDialog({ title, content, confirm, submit, doubt, ready = () => true, style = "primary", guarded = false, onClose }) {
  const key = (opened += 1);
  const control = new AbortController();
  let [element, busySince, problem, doubted] = [null, null, null, null];
  let [hasText, escaped] = [false, false];
  const close = () => element.close();

  async function onsubmit() {
    if (busySince || !ready()) return;
    [busySince, problem, escaped] = [Date.now(), null, false];
    try {
      doubted = doubted ? null : await doubt?.();
      const outcome = doubted || control.signal.aborted ? STAY : await submit(control.signal);
      if (typeof outcome === "string") announce(outcome);
      if (outcome !== STAY) close();
    } catch (error) {
      problem = error;
      error.heard?.then((fate) => (fate instanceof Error ? (problem = isLost(fate) ? null : fate) : close()));
      if (!element.open && error.reason !== "queued") announce(explanation(error)); // The page lists what is pending.
    }
    busySince = null;
  }

  function mounted(dialog) {
    element = dialog;
    dialog.showModal();
    dialog.querySelector("input:not([readonly], [type=checkbox]), select, textarea")?.focus();
  }

  function onclose() {
    control.abort();
    if (state.dialog === view) state.dialog = null;
    onClose?.();
  }

  function oninput({ target }) {
    hasText ||= target.matches("textarea, input:not([type=checkbox], [type=search])");
    clear();
  }

  function oncancel(event) {
    if (!guarded || !hasText || escaped) return;
    event.preventDefault();
    escaped = true;
  }

  const clear = () => ([problem, doubted, escaped] = [null, null, false]);
  const isSlow = () => busySince && Date.now() - busySince > SLOW_MS;
  const current = (setting) => (typeof setting === "function" ? setting() : setting);
  const view = () =>
    h("dialog", { key, mounted, onclose, oncancel, "aria-labelledby": "dialog-title" },
      h("form", { onsubmit, oninput },
        h("header", h("h2", { id: "dialog-title" }, title), closeButton("Close dialog", close)),
        content(close),
        h("footer",
          problemNote(problem),
          doubted && h("div.note.condition", { role: "alert", ...ATTENTION }, doubted.note(clear)),
          escaped && h("p.note.condition", { role: "alert" }, "Press Escape again, or Cancel, to discard what you have typed."),
          isSlow() && h("p.note", { role: "status" }, "No answer yet. Still trying, until you cancel."),
          button(submit ? "Cancel" : "Done", close),
          submit && submitButton(doubted?.confirm ?? current(confirm), current(style), Boolean(busySince) || !ready()))));
  state.dialog = view;
  redraw();
}

/** Asks before going on. Resolves to true for `confirm`, to `other` for that button, and else to false. `more()` draws below `text`. */
export function ask({ title, text, more, confirm, other }) {
  return new Promise((resolve) => {
    let answer = false;
    const choose = (close) => () => {
      answer = other;
      close();
    };
    const content = (close) => [h("p", text), more?.(), other && button(other, choose(close))];
    openDialog({ title, content, confirm, submit: () => (answer = true), onClose: () => resolve(answer) });
  });
}

/** A list of `[label, explanation, action]`, for what is done too seldom to have a button on the page. */
export function openMenu(title, choices) {
  const choice = (close, [label, explanation, action]) => {
    const onclick = () => {
      close();
      action();
    };
    return h("li", h("button", { type: "button", onclick }, h("b", label), " ", h("span.fine", explanation)));
  };
  openDialog({ title, content: (close) => h("ul.menu", choices.filter(Boolean).map((each) => choice(close, each))) });
}
