// Signs in, follows the market, and draws the page whenever something changes.

import { readAddress, writeAddress } from "./lib/address.js";
import { render } from "./lib/dom.js";
import { findProvider, resume, takeLink } from "./lib/session.js";
import { onRedraw, redraw, state } from "./lib/state.js";
import { mayErase } from "./views/account.js";
import { joinPage } from "./views/join.js";
import { shell } from "./views/shell.js";
import { signInPage } from "./views/signin.js";

const root = document.getElementById("app");
onRedraw(() => {
  render(root, [state.me ? shell() : state.invitation ? joinPage() : signInPage(), state.dialog?.()]);
  if (state.me) writeAddress();
});

addEventListener("popstate", (event) => {
  if (takeLink()) location.reload();
  readAddress({ keepAssumptions: event.state !== null });
  redraw();
});
addEventListener("resize", redraw);
setInterval(redraw, 1000); // Closing times pass, and failed reads are tried again.

takeLink();
readAddress({ keepAssumptions: false });
resume(mayErase);
findProvider();
