// The frame around every page.

import { addressOf } from "../lib/address.js";
import { h } from "../lib/dom.js";
import { points } from "../lib/format.js";
import { dropStaleAssumptions, readInfo, readPosition } from "../lib/market.js";
import { mayAudit, state } from "../lib/state.js";
import { nameOf } from "../lib/users.js";
import { openAccount } from "./account.js";
import { leaderboardPage } from "./leaderboard.js";
import { logPage } from "./log.js";
import { networkPage } from "./market/network.js";
import { marketPage } from "./market/page.js";
import { operationsPage } from "./operations/page.js";
import { loaded } from "./parts.js";
import { portfolioPage } from "./portfolio/page.js";
import { toasts } from "./toasts.js";

const PAGES = [
  { id: "market", name: "Market", view: marketPage },
  { id: "network", name: "Network", view: networkPage },
  { id: "portfolio", name: "Portfolio", view: portfolioPage },
  { id: "leaders", name: "Leaders", view: leaderboardPage },
  // These two still work while the market cannot load, which is when they are needed most.
  { id: "operations", name: "Operations", view: operationsPage, staff: true },
  { id: "log", name: "Log", view: logPage, staff: true },
];
const CONNECTION = { connecting: "Connecting", live: "Live", lost: "Offline" };

export function shell() {
  const pages = PAGES.filter(({ staff }) => !staff || mayAudit());
  const page = pages.find(({ id }) => id === state.page) ?? pages[0];
  const { value: market, error } = readInfo();
  if (market) dropStaleAssumptions(market);
  const title = `${market?.title || state.me.market} · Oddstree`;
  if (document.title !== title) document.title = title;
  return [
    h("button.button.skip", { onclick: () => document.querySelector("main").focus() }, "Skip to content"),
    masthead(pages, page),
    h("main", { key: page.id, tabindex: -1 },
      page.staff ? page.view() : loaded({ value: state.prices && market, error }, page.view)),
    toasts(),
  ];
}

const masthead = (pages, current) =>
  h("header.masthead",
    h("a.brand", { href: addressOf("market") }, h("img", { src: "icon.svg", alt: "", width: 28, height: 28 }), h("span", "Oddstree")),
    h("nav", { "aria-label": "Pages" },
      pages.map(({ id, name }) => h("a", { href: addressOf(id), "aria-current": id === current.id ? "page" : null }, name))),
    h("span.connection", { class: state.connection }, CONNECTION[state.connection]),
    accountButton());

function accountButton() {
  const position = state.user !== null && readPosition().value;
  return h("button.account", { onclick: openAccount, "aria-haspopup": "dialog", title: "Account" },
    h("b", state.user === null ? "Choose a user" : nameOf(state.user)),
    position && h("span", `${points(position.cash)} cash`));
}
