// Numeric and date questions. Bin 0 lies below the first edge, and the last bin above the last.

export const isDated = ({ edges }) => typeof edges[0] === "string";

/** Whether some edge has a time of day. */
export const isTimed = ({ edges }) => edges.some((edge) => String(edge).includes("T"));

/** A number itself, or a date's milliseconds since 1970. */
export const positionOf = (edge) => (typeof edge === "string" ? Date.parse(edge) : edge);

/**
 * Where the bins' `prices` add up to `level`: the `bin`, the `share` of it that lies below, and the
 * `position` on the scale. An open end has no width, so there the position is null.
 */
export function quantile(edges, prices, level) {
  let [bin, below] = [0, 0];
  while (bin < edges.length && (below + prices[bin] < level - 1e-12 || !prices[bin])) below += prices[bin++];
  const share = Math.min(1, (level - below) / prices[bin]);
  if (bin === 0 || bin === edges.length) return { bin, share, position: null };
  const [from, to] = [positionOf(edges[bin - 1]), positionOf(edges[bin])];
  return { bin, share, position: from + share * (to - from) };
}
