// Signs in, follows the market, and draws the page whenever something changes.

import { render } from "./lib/dom.js";
import { resume, takeLink } from "./lib/session.js";
import { onRedraw, redraw, state } from "./lib/state.js";
import { shell } from "./views/shell.js";
import { signInPage } from "./views/signin.js";

const root = document.getElementById("app");
onRedraw(() => render(root, state.me ? shell() : signInPage()));

addEventListener("hashchange", () => {
  if (takeLink()) location.reload();
  scrollTo(0, 0);
  redraw();
});
addEventListener("resize", redraw);
setInterval(redraw, 1000); // Closing times pass, and failed reads are tried again.

takeLink();
resume();
