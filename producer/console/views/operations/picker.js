// A searchable list of the running questions, to tick some of them.

import { h } from "../../lib/dom.js";
import { hasEnded, info, matches, titleOf } from "../../lib/market.js";
import { checkbox, searchBox } from "../fields.js";
import { empty } from "../parts.js";

const OFFERED = 30;

/** A checkbox that keeps `item` in or out of the set `chosen`. */
export const membership = (label, chosen, item) =>
  h("div", { key: item }, checkbox(label, chosen.has(item), (ticked) => (ticked ? chosen.add(item) : chosen.delete(item))));

/** Returns a view that edits the set `chosen`. What is ticked stays listed, whatever the search. */
export function questionPicker(label, chosen) {
  const form = { search: "" };
  const onkeydown = (event) => event.key === "Enter" && event.preventDefault();
  return () => {
    const running = info().questions.filter((question) => !hasEnded(question));
    const found = new Set(running.filter((question) => matches(question, form.search)).slice(0, OFFERED));
    const listed = running.filter((question) => found.has(question) || chosen.has(question.id));
    return h("fieldset.picker", { onkeydown }, h("legend", label), searchBox(form),
      h("div.capped", listed.length ? listed.map(({ id }) => membership(titleOf(id), chosen, id)) : empty("No question found.")));
  };
}
