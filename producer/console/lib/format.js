// Numbers and times as people read them.

const decimals = (digits) => new Intl.NumberFormat("en", { minimumFractionDigits: digits, maximumFractionDigits: digits });
const [WHOLE, TENTHS] = [decimals(0), decimals(1)];

export const count = (number) => WHOLE.format(number);

export const plural = (number, noun) => `${count(number)} ${noun}${number === 1 ? "" : "s"}`;

/** Only what is impossible or certain reads as 0% or 100%. */
export function percent(probability) {
  if (probability == null) return "–";
  if (probability === 0) return "0%";
  if (probability > 1 - 1e-12) return "100%";
  if (probability < 0.0005) return "<0.1%";
  if (probability >= 0.9995) return ">99.9%";
  return `${TENTHS.format(100 * probability)}%`;
}

export const points = (amount) => (amount <= -0.05 ? "−" : "") + TENTHS.format(Math.abs(amount));

export const signed = (amount) => (amount >= 0.05 ? "+" : "") + points(amount);

/** The class that colours a gain or a loss. */
export const direction = (amount) => (amount >= 0.05 ? "up" : amount <= -0.05 ? "down" : "flat");

/** A share as a CSS length. */
export const length = (share) => `${(100 * (share || 0)).toFixed(2)}%`;

const TIME = new Intl.DateTimeFormat(undefined, { timeStyle: "medium" });
const DATE = new Intl.DateTimeFormat(undefined, { dateStyle: "medium", timeStyle: "short" });

export function moment(time) {
  const date = new Date(time);
  if (Number.isNaN(date.getTime())) return "–";
  return (date.toDateString() === new Date().toDateString() ? TIME : DATE).format(date);
}

/** Reads "62.5", "62,5" or "62.5%" as a probability. Anything else is NaN. */
export function parsePercent(text) {
  const match = /^\s*(\d+[.,]?\d*|[.,]\d+)\s*%?\s*$/.exec(text);
  return match ? Number(`${match[1].replace(",", ".")}e-2`) : NaN;
}
