// The controls of forms. A form keeps what is typed in a plain object, which `bound` ties a control to.

import { h } from "../lib/dom.js";
import { parseNumber, parsePercent, percent } from "../lib/format.js";
import { isFarOff, meantOnScale } from "../lib/slips.js";
import { isDated, isTimed, positionOf } from "../maths/scales.js";
import { edgeText, outcomeText } from "../wording/claims.js";
import { button } from "./parts.js";

/** Shares may miss 100% by this much, or by what printing each to a tenth of a percent can lose. */
const SUM_TOLERANCE = 0.001;
const PRINTED_ERROR = 0.0005;

export const bound = (values, name) => ({ value: values[name] ?? "", oninput: (event) => (values[name] = event.target.value) });

export const field = (label, control, hint) => h("div.field", h("label", h("span", label), control), hint && h("small", hint));

export const input = (values, name, props = {}) => h("input", { autocomplete: "off", ...props, ...bound(values, name) });

export const textarea = (values, name, props = {}) => h("textarea", { rows: 3, ...props, ...bound(values, name) });

/** Without `max`, a browser lets the year grow to six digits. */
export const timeInput = (values, name, props = {}) => input(values, name, { type: "datetime-local", max: "9999-12-30T00:00", ...props });

/** For a point on the question's scale. A phone's decimal keyboard has no minus sign. */
export function scaleInput(question, values, name, props = {}) {
  if (isTimed(question)) return timeInput(values, name, props);
  const kind = isDated(question) ? { type: "date", max: "9999-12-31" } : { inputmode: question.edges[0] > 0 ? "decimal" : null };
  return input(values, name, { ...kind, ...props });
}

/** What a `scaleInput` holds, as the API takes it, or null if that is no number or date. */
export function scaleValue(question, text = "") {
  if (!isDated(question)) return Number.isNaN(parseNumber(text)) ? null : parseNumber(text);
  if (!/^\d{4}-/.test(text)) return null;
  return isTimed(question) ? `${text}Z` : text;
}

/** What to say beside a `scaleInput`. Times on a scale are in UTC, like its edges, which everyone shares. */
export const scaleUnit = (question) => (isTimed(question) ? "UTC" : question.unit);

/** A doubt about what a `scaleInput` holds: its `text`, and perhaps the number that was `meant`. Or null. */
export function scaleDoubt(question, text) {
  const { edges } = question;
  const value = scaleValue(question, text);
  if (value === null) return null;
  const meant = isDated(question) ? null : meantOnScale(text, edges);
  const extent = edges.length > 1 ? `whose edges run from ${edgeText(edges[0])} to ${edgeText(edges.at(-1))}` : `whose edge is ${edgeText(edges[0])}`;
  if (meant !== null) return { meant, text: `“${text.trim()}” was read as ${value}, on a scale ${extent}. Did you mean ${meant}?` };
  return isFarOff(positionOf(value), edges.map(positionOf)) ? { meant, text: `${edgeText(value)} is far off this scale, ${extent}.` } : null;
}

/** A number as text that has only one reading. */
export const unambiguous = (number) => String(number).replace(/\.\d{3}$/, "$&0");

/** A dialog's doubt about the `scaleInput` that sets `form[name]`. */
export function doubtAboutValue(question, form, name) {
  const doubt = scaleDoubt(question, form[name]);
  const use = (clear) => doubt.meant !== null && button(`Use ${doubt.meant}`, () => clear((form[name] = unambiguous(doubt.meant))), "small");
  return doubt && { note: (clear) => [h("p", doubt.text), use(clear)], confirm: "Keep it" };
}

/** A drop-down of `[value, label]` pairs. */
export const select = (props, options) =>
  h("select", props, options.map(([value, label]) => h("option", { key: value, value }, label)));

export const asOptions = (names) => names.map((name) => [name, name]);

export const outcomeOptions = (question, names) => names.map((name) => [name, outcomeText(question, name)]);

export const checkbox = (label, checked, onchange) =>
  h("label.check", h("input", { type: "checkbox", checked, onchange: (event) => onchange(event.target.checked) }), h("span", label));

export const searchBox = (values) =>
  h("input.search", { type: "search", placeholder: "Search questions", "aria-label": "Search questions", ...bound(values, "search") });

/** Sets `values.tag` to one of the market's tags, or to "" for all. */
export const tagFilter = ({ tags }, values) =>
  tags.length > 0 && select({ "aria-label": "Tag", ...bound(values, "tag") }, [["", "All tags"], ...asOptions(tags)]);

/** Fields that most people can leave alone. */
export const more = (label, ...content) => h("details.extra", h("summary", label), h("div", content));

export const lines = (text = "") => text.split("\n").map((line) => line.trim()).filter(Boolean);

export const commaList = (text = "") => lines(text.replaceAll(",", "\n"));

/** Percentages as shares that sum to 1. A blank is 0. Throws a sentence about `what` if they cannot be that. */
export function parseShares(texts, what) {
  const shares = texts.map((text) => parsePercent(text || "0"));
  const wrong = shares.findIndex(Number.isNaN);
  if (wrong >= 0) throw new Error(`“${texts[wrong]}” is not a percentage.`);
  const total = shares.reduce((sum, share) => sum + share, 0);
  if (Math.abs(total - 1) > Math.max(SUM_TOLERANCE, PRINTED_ERROR * shares.filter(Boolean).length) + 1e-12) {
    throw new Error(`${what} must add up to 100%, not ${total > 1 ? `${(100 * total).toFixed(1)}%` : percent(total)}.`);
  }
  return shares.map((share) => share / total);
}

/** Returns a view of a secret, such as a link, with a button that copies it. */
export function secretField(label, secret, hint, noun = "link") {
  let action = `Copy the ${noun}`;
  async function copy(event) {
    event.target.form.elements.secret.select();
    try {
      await navigator.clipboard.writeText(secret);
      action = "Copied";
    } catch {
      action = "Selected: copy it with the keyboard"; // Plain HTTP has no clipboard.
    }
  }
  return () => [
    field(label, h("input", { name: "secret", readonly: true, value: secret, onfocus: (event) => event.target.select() }), hint),
    button(action, copy),
  ];
}
