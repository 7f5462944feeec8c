// The Loop screen's button that records a trace.

import { byId, reason } from "../dom.js";
import { duration } from "../format.js";
import { errorOf } from "../replies.js";
import { call, pipeline } from "../server.js";

const LONGEST_TRACE_MS = 30_000;

/** It is set while a trace is being recorded. @type {number | undefined} */
let timer;

async function start() {
  const [reply] = await pipeline([["DEV.TRACE", "START"]]);
  const error = errorOf(reply);
  if (error?.includes("unknown command")) throw new Error("Only redloop can record a trace.");
  // A page that was closed while it recorded has left its trace running, and this one takes it over.
  if (error !== undefined && !error.includes("already")) throw new Error(error);
  timer = setTimeout(toggle, LONGEST_TRACE_MS);
  return `Recording, for up to ${duration(LONGEST_TRACE_MS * 1000)}…`;
}

async function stop() {
  clearTimeout(timer);
  timer = undefined;
  const error = errorOf(await call("stop-trace"));
  if (error !== undefined) throw new Error(error);
  byId("open-trace").hidden = byId("save-trace").hidden = false;
  return "The trace is ready.";
}

let isToggling = false;

async function toggle() {
  if (isToggling) return;
  isToggling = true;
  byId("open-trace").hidden = byId("save-trace").hidden = true;
  const outcome = timer === undefined ? start() : stop();
  byId("trace-note").textContent = await outcome.catch(reason);
  byId("record").textContent = timer === undefined ? "Record" : "Stop";
  isToggling = false;
}

byId("record").addEventListener("click", toggle);
