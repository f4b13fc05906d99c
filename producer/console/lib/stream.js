// Follows `GET stream` with fetch, because EventSource cannot send a token.

import { openStream, parse, pause } from "./api.js";
import { redraw, state } from "./state.js";

const SILENCE_MS = 25_000; // The server speaks at least every 10 s.
const FIRST_RETRY_MS = 500;
const LAST_RETRY_MS = 5000;
const RECEIPTS_KEPT = 8;

let lastId = null;

/** Runs for as long as this sign-in lasts. */
export async function follow(me) {
  let delay = FIRST_RETRY_MS;
  while (state.me === me) {
    await listen().catch(() => {}); // However it ended, connecting again tells why.
    if (state.connection === "live") delay = FIRST_RETRY_MS;
    state.connection = document.hidden ? "connecting" : "lost";
    redraw();
    await (document.hidden ? visibilityChange() : pause(delay));
    delay = Math.min(2 * delay, LAST_RETRY_MS);
  }
}

const visibilityChange = (signal) =>
  new Promise((resolve) => document.addEventListener("visibilitychange", resolve, { once: true, signal }));

async function listen() {
  const control = new AbortController();
  const stop = () => control.abort();
  // A browser allows six connections to a host, so hidden tabs give theirs up.
  visibilityChange(control.signal).then(() => document.hidden && stop());
  let watchdog = setTimeout(stop, SILENCE_MS);
  try {
    const response = await openStream(lastId ? { "Last-Event-ID": lastId } : {}, control.signal);
    const reader = response.body.pipeThrough(new TextDecoderStream()).getReader();
    let rest = "";
    for (let chunk = await reader.read(); !chunk.done; chunk = await reader.read()) {
      clearTimeout(watchdog);
      watchdog = setTimeout(stop, SILENCE_MS);
      const frames = (rest + chunk.value).split("\n\n");
      rest = frames.pop();
      frames.forEach(receive);
    }
  } finally {
    clearTimeout(watchdog);
    stop();
  }
}

function receive(frame) {
  const lines = frame.split("\n");
  const field = (name) => lines.find((line) => line.startsWith(`${name}: `))?.slice(name.length + 2);
  lastId = field("id") ?? lastId;
  if (field("event") === "receipt") {
    state.receipts = [parse(field("data")), ...state.receipts].slice(0, RECEIPTS_KEPT);
  } else if (field("event") === "question") {
    state.changes += 1; // Whatever is shown of that question is out of date, so it is read again at once.
  } else if (field("event")?.startsWith("comment")) {
    state.comments += 1;
    redraw();
  } else if (field("event") === "prices") {
    if (state.connection === "lost") state.comments += 1; // Some may have been missed.
    state.prices = parse(field("data")).prices;
    state.connection = "live";
    state.moves += 1;
    redraw();
  }
}
