// The frame around every page.

import { h } from "../lib/dom.js";
import { points } from "../lib/format.js";
import { readInfo, readPosition } from "../lib/market.js";
import { mayAudit, state } from "../lib/state.js";
import { openAccount } from "./account.js";
import { leaderboardPage } from "./leaderboard.js";
import { logPage } from "./log.js";
import { networkPage } from "./network.js";
import { operationsPage } from "./operations.js";
import { loaded } from "./parts.js";
import { portfolioPage } from "./portfolio.js";
import { questionsPage } from "./questions.js";

const PAGES = [
  { hash: "#market", name: "Market", view: questionsPage },
  { hash: "#network", name: "Network", view: networkPage },
  { hash: "#portfolio", name: "Portfolio", view: portfolioPage },
  { hash: "#leaders", name: "Leaders", view: leaderboardPage },
  // These two still work while the market cannot load, which is when they are needed most.
  { hash: "#operations", name: "Operations", view: operationsPage, staff: true },
  { hash: "#log", name: "Log", view: logPage, staff: true },
];
const CONNECTION = { connecting: "Connecting", live: "Live", lost: "Offline" };

export function shell() {
  const pages = PAGES.filter(({ staff }) => !staff || mayAudit());
  const page = pages.find(({ hash }) => hash === location.hash) ?? pages[0];
  const { value: market, error } = readInfo();
  const title = `${market?.title || state.me.market} · Oddstree`;
  if (document.title !== title) document.title = title;
  return [
    h("button.button.skip", { onclick: () => document.querySelector("main").focus() }, "Skip to content"),
    masthead(pages, page),
    h("main", { key: page.hash, tabindex: -1 },
      page.staff ? page.view() : loaded({ value: state.prices && market, error }, page.view)),
    state.dialog?.(),
    h("div.toasts", { role: "status" },
      state.connection === "lost" && h("p.toast.lost", "Connection lost. Prices may be out of date. Reconnecting…"),
      state.toast && h("p.toast", state.toast.text)),
  ];
}

const masthead = (pages, current) =>
  h("header.masthead",
    h("a.brand", { href: "#market" }, h("img", { src: "icon.svg", alt: "", width: 28, height: 28 }), "Oddstree"),
    h("nav", { "aria-label": "Pages" },
      pages.map(({ hash, name }) => h("a", { href: hash, "aria-current": hash === current.hash ? "page" : null }, name))),
    h("span.connection", { class: state.connection }, CONNECTION[state.connection]),
    accountButton());

function accountButton() {
  const position = state.user !== null && readPosition().value;
  return h("button.account", { onclick: openAccount, "aria-haspopup": "dialog", title: "Account" },
    h("b", state.user ?? "Choose a user"),
    position && h("span", `${points(position.cash)} cash`));
}
