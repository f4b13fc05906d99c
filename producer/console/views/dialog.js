// Modal forms. The browser's own dialog keeps the focus inside, and gives it back.

import { h } from "../lib/dom.js";
import { announce, redraw, state } from "../lib/state.js";
import { button, closeButton, problemNote } from "./parts.js";

let opened = 0;

/**
 * `content()` draws the fields. `submit(form)` gets their values, and may return a sentence to
 * announce. The dialog then closes, unless it threw or opened another. `ready()` may hold it back.
 */
export function openDialog({ title, content, confirm, submit, ready = () => true, style = "primary" }) {
  const key = (opened += 1);
  let [element, busy, problem] = [null, false, null];
  const close = () => element.close();

  async function onsubmit(event) {
    if (busy || !ready()) return;
    [busy, problem] = [true, null];
    try {
      const sentence = await submit(Object.fromEntries(new FormData(event.target)));
      if (sentence) announce(sentence);
      close();
    } catch (error) {
      problem = error;
      if (!element.open) announce(error.message);
    }
    busy = false;
  }

  function mounted(dialog) {
    element = dialog;
    dialog.showModal();
    dialog.querySelector("input, select, textarea")?.focus();
  }

  const onclose = () => state.dialog === view && (state.dialog = null);
  const view = () =>
    h("dialog", { key, mounted, onclose, "aria-labelledby": "dialog-title" },
      h("form", { onsubmit, oninput: () => (problem = null) },
        h("header", h("h2", { id: "dialog-title" }, title), closeButton("Close dialog", close)),
        content(close),
        h("footer",
          problemNote(problem),
          button(submit ? "Cancel" : "Done", close),
          submit && h("button.button", { class: style, "aria-disabled": busy || !ready() }, confirm))));
  state.dialog = view;
  redraw();
}
