// Live reads. A view asks for what it shows while it draws, so only that is ever fetched.

import { redraw, state } from "./state.js";

const RETRY_MS = 2000;
const slots = new Map();

/**
 * The latest `{ value, error }` of `load`. It loads at once when `key` changes or this page changes
 * the market, and at most `every` ms while others do. One request for each `name` is in flight.
 *
 * `poll` loads even while the market is still, and `pinned` only for a new key. With `keep`, the
 * last key's value stands in until the new one comes, and `stale` says so.
 */
export function read(name, key, load, { every = 1000, poll = false, pinned = false, keep = false } = {}) {
  if (!slots.has(name)) slots.set(name, {});
  const slot = slots.get(name);
  const wanted = JSON.stringify(key);
  const stale = slot.key !== wanted;
  if (!slot.loading) {
    const age = performance.now() - slot.time;
    const moved = !pinned && (poll || slot.moves !== state.moves);
    const changed = !pinned && slot.changes !== state.changes;
    if (stale || changed || (slot.error?.passing ? age > RETRY_MS : moved && age >= every)) fill(slot, wanted, load);
    else if (moved && age < every) slot.timer ??= setTimeout(() => wake(slot), every - age);
  }
  return stale ? { value: keep ? slot.value : undefined, stale } : { value: slot.value, error: slot.error, stale };
}

function wake(slot) {
  slot.timer = null;
  redraw();
}

async function fill(slot, key, load) {
  Object.assign(slot, { loading: true, moves: state.moves, changes: state.changes });
  try {
    Object.assign(slot, { value: await load(), error: null });
  } catch (error) {
    // Through an outage, the last answer is better than none.
    Object.assign(slot, { value: error.passing && slot.key === key ? slot.value : undefined, error });
  }
  Object.assign(slot, { key, loading: false, time: performance.now() });
  redraw();
}
