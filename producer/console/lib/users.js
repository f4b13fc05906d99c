// Finding users by a part of their name.

import { get } from "./api.js";
import { read } from "./reads.js";

const PAGE = 1000;
const MOST_PAGES = 10;

async function loadNames() {
  const names = [];
  for (let page = 0; page < MOST_PAGES && names.length === page * PAGE; page++) {
    names.push(...(await get("leaderboard", { limit: PAGE, offset: names.length })).map(({ user }) => user));
  }
  return [...new Set(names)].sort().map((name) => [name, folded(name)]);
}

const folded = (name) => name.normalize("NFKD").replace(/\p{M}/gu, "").trim().toLowerCase();

/** The names that hold this text, whatever its case and accents. Undefined until they have loaded. */
export function usersLike(text) {
  const part = folded(text);
  return read("users", null, loadNames, { every: 10_000 }).value?.filter(([, plain]) => plain.includes(part)).map(([name]) => name);
}
