// Users' shown names, and finding users by a part of their name or id.

import { get } from "./api.js";
import { info } from "./market.js";
import { read } from "./reads.js";
import { state } from "./state.js";

const PAGE = 1000;
const MOST_PAGES = 10;
/** No stream tells of new names. */
const NAMES_MS = 30_000;

const shownNames = () =>
  read("names", [state.renamings, Math.floor(performance.now() / NAMES_MS)], () => get("names"), { pinned: true, keep: true }).value;

/** The name to show for a user's id. */
export const nameOf = (user) => shownNames()?.[user] ?? user;

export const isSuspended = (user) => info()?.suspended.includes(user);

async function loadUsers() {
  const ids = [];
  for (let page = 0; page < MOST_PAGES && ids.length === page * PAGE; page++) {
    ids.push(...(await get("leaderboard", { limit: PAGE, offset: ids.length })).map(({ user }) => user));
  }
  const names = await get("names");
  return [...new Set([...ids, ...(info()?.suspended ?? [])])].sort().map((id) => [id, folded(`${id}\n${names[id] ?? ""}`)]);
}

const folded = (name) => name.normalize("NFKD").replace(/\p{M}/gu, "").trim().toLowerCase();

/** The users whose id or name holds this text, whatever its case and accents. Undefined until they have loaded. */
export function usersLike(text) {
  const part = folded(text);
  return read("users", state.renamings, loadUsers, { every: 10_000 }).value?.filter(([, plain]) => plain.includes(part)).map(([id]) => id);
}

/** The user whose shown name is this text, or else the text, as an id. */
export const userCalled = (text) => Object.entries(shownNames() ?? {}).find(([, name]) => name === text)?.[0] ?? text;
