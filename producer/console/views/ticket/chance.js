// The part of a ticket that takes one probability: the outcome, the number and its slider.

import { h } from "../../lib/dom.js";
import { length, parsePercent, percent } from "../../lib/format.js";
import { meantAsFraction } from "../../lib/slips.js";
import { ask } from "../dialog.js";
import { select } from "../fields.js";
import { MOST_TABS, revise, sidesOf, textOf } from "./draft.js";

/** Tabs whose names have more characters than this in all stand one above another. */
const ROW_CHARACTERS = 32;

export function sidePicker(question, draft) {
  const sides = sidesOf(question);
  const choose = (side) => side !== draft.side && revise(draft, { side, heading: null });
  if (sides.length > MOST_TABS || question.edges) {
    const onchange = (event) => choose(event.target.value);
    return select({ "aria-label": "Outcome to trade", value: draft.side, onchange }, sides.map(({ key, label }) => [key, label]));
  }
  const tab = ({ key, label }) => h("button", { key, type: "button", "aria-pressed": key === draft.side, onclick: () => choose(key) }, label);
  const isLong = sides.map(({ label }) => label).join("  ").length > ROW_CHARACTERS;
  return h("div.tabs", { class: isLong && "stacked", role: "group", "aria-label": "Outcome to trade" }, sides.map(tab));
}

/** `heading` records which way the trader meant the price to go, judging by what was on the screen. */
export function type(draft, text, price, { bySlider = false } = {}) {
  draft.texts[draft.side] = text;
  revise(draft, { heading: Math.sign(parsePercent(text) - price) || null, meant: bySlider ? text : null });
}

/** Whether a quote's limits leave no room either way. */
export const isStuck = ({ low, high }) => !(high - low >= 1e-9);

/** The typed probability, as `{ value }` or else `{ complaint }`. */
export function typedChance(draft) {
  const text = textOf(draft);
  const value = parsePercent(text);
  if (!text.trim()) return { complaint: "Type a percentage first, or move the slider." };
  if (!(value <= 1)) return { complaint: `“${text}” is not a percentage. Type a number from 0 to 100.` };
  return { value };
}

/** Whether to go on with what was typed. Someone who types 0.8 often means 80%. */
export async function confirmMeaning(draft, price) {
  const text = textOf(draft);
  const meant = draft.meant !== text && meantAsFraction(text, price);
  if (!meant) return true;
  const [typed, other] = [`${text.trim()}%`, `Keep ${text.trim()}%`];
  const explanation = `This field is in percent, so you typed ${typed}. The market is at ${percent(price)}.`;
  const answer = await ask({ title: `Did you mean ${meant}%?`, text: explanation, confirm: `Use ${meant}%`, other });
  if (answer === true) type(draft, meant, price);
  return answer === other;
}

export function chanceInput(draft, label, price, limits) {
  const text = textOf(draft);
  const value = parsePercent(text);
  return [
    h("div.prices",
      h("div", h("span", "Market"), h("p.figure", percent(price))),
      h("span.arrow", { "aria-hidden": true }, "→"),
      h("label", h("span", label),
        h("input.figure", {
          id: "chance",
          inputmode: "decimal",
          autocomplete: "off",
          "aria-invalid": Boolean(text) && !(value >= limits.low && value <= limits.high),
          value: text,
          oninput: (event) => type(draft, event.target.value, price),
        }))),
    slider(draft, price ?? 0.5, limits, value),
  ];
}

/** The track runs from 0 to 100%, and the handle only from `low` to `high`. */
function slider(draft, price, { low, high }, value) {
  const steps = high - low > 0.1 ? 100 : 10_000;
  const [min, max] = [Math.ceil(low * steps) / steps, Math.floor(high * steps) / steps];
  const at = Math.min(Math.max(Number.isNaN(value) ? price : value, low), high);
  const inPercent = (share) => Number((100 * share).toFixed(2));
  const style = {
    "--low": length(min), "--span": length(max - min), "--now": length(price),
    "--from": length(Math.min(at, price)), "--move": length(Math.abs(at - price)),
  };
  return h("div.track", { style }, h("i.allowed"), h("i.move", { class: at < price && "lowered" }), h("i.now"),
    h("input", {
      type: "range", min: inPercent(min), max: inPercent(max), step: 100 / steps, disabled: min >= max,
      "aria-label": "Slide to a percentage", "aria-valuetext": percent(at),
      value: inPercent(at),
      oninput: (event) => type(draft, event.target.value, price, { bySlider: true }),
    }));
}
