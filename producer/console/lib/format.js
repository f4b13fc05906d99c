// Numbers and times as people read and type them.

const decimals = (least, most = least) => new Intl.NumberFormat("en", { minimumFractionDigits: least, maximumFractionDigits: most });
const [WHOLE, TENTHS, EXACT] = [decimals(0), decimals(1), decimals(0, 9)];
const ON_A_SCALE = new Intl.NumberFormat("en", { maximumSignificantDigits: 15, useGrouping: "min2" });

export const count = (number) => WHOLE.format(number);

export const plural = (number, noun) => `${count(number)} ${noun}${number === 1 ? "" : "s"}`;

/** A number that someone chose, such as a grant, with every digit that it has. */
export const exactly = (number) => EXACT.format(number);

/** A point on a scale, in a form that can be typed back. Four digits have no comma, since they may be a year. */
export function scaleNumber(number) {
  const size = Math.abs(number);
  return size >= 1e15 || (size > 0 && size < 1e-6) ? number.toExponential().replace("+", "") : ON_A_SCALE.format(number + 0);
}

/** An estimate with three digits, or with as many more as tell a tenth of `width` apart. */
export function roughly(number, width) {
  const magnitude = (size) => Math.floor(Math.log10(Math.abs(size)));
  const digits = Math.min(Math.max(3, magnitude(number) - magnitude(width) + 2), 15);
  return scaleNumber(Math.abs(number) < width / 1e6 ? 0 : Number(number.toPrecision(digits)));
}

/** Only what is impossible or certain reads as 0% or 100%. */
export function percent(probability) {
  if (probability == null) return "–";
  if (probability === 0) return "0%";
  if (probability > 1 - 1e-12) return "100%";
  if (probability < 0.0005) return "<0.1%";
  if (probability >= 0.9995) return ">99.9%";
  return `${TENTHS.format(100 * probability)}%`;
}

/** A probability that someone chose, as they typed it. */
export const chosenPercent = (probability) => `${exactly(100 * probability)}%`;

/** The prices from `low` to `high`, rounded inwards so that either end can be typed back. */
export function percentRange(low, high) {
  for (let digits = 2; digits <= 9; digits++) {
    const scale = 10 ** digits;
    const ends = [Math.ceil(100 * low * scale), Math.floor(100 * high * scale)].map((end) => exactly(end / scale));
    const [from, to] = ends.map(parsePercent);
    if (low <= from && from < to && to <= high) return `${ends[0]}% to ${ends[1]}%`;
  }
  return `only ${percent(low)}`;
}

/** Less than this is rounding dust, and reads as 0.0. */
const DUST = 0.005;

/** To a tenth, or to a hundredth where a tenth would show nothing. */
export function points(amount) {
  const size = Math.abs(amount);
  return (amount <= -DUST ? "−" : "") + (size >= DUST && size < 0.05 ? size.toFixed(2) : TENTHS.format(size));
}

export const signed = (amount) => (amount >= DUST ? "+" : "") + points(amount);

/** A Brier score. */
export const score = (brier) => brier.toFixed(3);

export const signedScore = (gain) => (gain >= 0.0005 ? "+" : gain <= -0.0005 ? "−" : "") + score(Math.abs(gain));

/** The class that colours a gain or a loss. */
export const direction = (amount) => (amount >= DUST ? "up" : amount <= -DUST ? "down" : "flat");

/** A share as a CSS length. */
export const length = (share) => `${(100 * (share || 0)).toFixed(2)}%`;

const TIME = new Intl.DateTimeFormat(undefined, { timeStyle: "medium" });
const DATE_AND_TIME = new Intl.DateTimeFormat(undefined, { dateStyle: "medium", timeStyle: "short" });
const DATE = new Intl.DateTimeFormat(undefined, { dateStyle: "medium" });

export const day = (time) => DATE.format(new Date(time));

export function moment(time) {
  const date = new Date(time);
  if (Number.isNaN(date.getTime())) return "–";
  return (date.toDateString() === new Date().toDateString() ? TIME : DATE_AND_TIME).format(date);
}

/** Reads "62.5", "62,5" or "62.5%" as a probability. Anything else is NaN. */
export function parsePercent(text) {
  const match = /^\s*(\d+[.,]?\d*|[.,]\d+)\s*%?\s*$/.exec(text);
  return match ? Number(`${match[1].replace(",", ".")}e-2`) : NaN;
}

/** Reads "-2.5", "2,5", "2e24", "1,200.5", "1.200,5" or "1 200". Anything else is NaN. */
export function parseNumber(text) {
  const plain = text.trim().replace("−", "-").replace(/(?<=^-?\d{1,3}(\s\d{3})*)\s(?=\d{3}\b)/g, "");
  if (/^-?[1-9]\d{0,2}(,\d{3})+(\.\d*)?$/.test(plain)) return Number(plain.replaceAll(",", ""));
  if (/^-?[1-9]\d{0,2}((\.\d{3}){2,}(,\d*)?|\.\d{3},\d*)$/.test(plain)) return Number(plain.replaceAll(".", "").replace(",", "."));
  const number = /^-?(\d+[.,]?\d*|[.,]\d+)(e[+-]?\d+)?$/i.test(plain) ? Number(plain.replace(",", ".")) : NaN;
  return Number.isFinite(number) ? number : NaN;
}

/** The value of a `datetime-local` field as an ISO time, or null if it is blank. */
export function parseLocalTime(text) {
  if (text && !/^\d{4}-/.test(text)) throw new Error("The year must have four digits.");
  return text ? new Date(text).toISOString() : null;
}

/** A time as the value of a `datetime-local` field. */
export function localTime(time) {
  if (!time) return "";
  const date = new Date(time);
  return new Date(date - 60_000 * date.getTimezoneOffset()).toISOString().slice(0, 16);
}
