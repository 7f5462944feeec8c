// The Loop screen: charts of INFO, and the button that records a trace.

import { Chart } from "./chart.js";
import { byId, element, field, reason, redraw, setText, table } from "./dom.js";
import { compact, count, duration, size } from "./format.js";
import { errorOf, mapOf } from "./replies.js";
import { ask, call, own, pipeline, subfield } from "./server.js";

/** @import { Info } from "./server.js" */
/** @typedef {{ at: number, info: Info, commands: number, errors: number, cpu: number }} Sample */

const SHORTEST_WINDOW_MS = 30_000;
const LONGEST_WINDOW_MS = 180_000;
const LONGEST_TRACE_MS = 30_000;
const PERCENTILES = ["p50", "p99", "p99.9", "max"];
/** Each part's name in INFO, its label and its colour. */
const PARTS = [
  ["total", "Total", "grey"],
  ["kernel", "In the kernel", "violet"],
  ["queue", "Waiting its turn", "amber"],
  ["run", "Running", "blue"],
  ["write", "Waiting to be written", "green"],
];

const throughput = new Chart(
  [
    ["Commands a second", "blue"],
    ["Errors a second", "red"],
  ],
  compact,
);
const memory = new Chart([["Used", "green"]], size);
const latency = new Chart(
  PARTS.map(([, ...rest]) => rest),
  duration,
);

/** @type {Sample[]} */
let samples = [];
/** The counters at the last sample. @type {number[]} */
let previous = [];
let isTiming = false;
/** Set while a trace is being recorded. @type {number | undefined} */
let traceTimer;

/** @param {Info} info @param {string} part @param {string} percentile */
function timing(info, part, percentile) {
  if (percentile === "max") return subfield(info.get("timing_max_usec"), part);
  return subfield(info.get(`timing_percentiles_usec_${part}`), percentile);
}

/** @param {number} value @param {(value: number) => string} format */
const orDash = (value, format) => (Number.isFinite(value) ? format(value) : "–");

export function reset() {
  [samples, previous] = [[], []];
}

/** Leaves a gap in the charts. */
export function interrupt() {
  previous = [];
  samples.push({ at: performance.now(), info: new Map(), commands: NaN, errors: NaN, cpu: NaN });
  draw();
}

/** @param {Info} info */
export async function sample(info) {
  const at = performance.now();
  const number = (/** @type {string} */ name) => Number(info.get(name));
  const counters = [
    at / 1000,
    number("total_commands_processed") - own.commands,
    number("total_error_replies") - own.errors,
    number("used_cpu_sys") + number("used_cpu_user"),
  ];
  const [seconds, ...changes] = counters.map((counter, index) => counter - previous[index]);
  const [commands, errors, cpu] = changes.map((change) => Math.max(0, change) / seconds);
  previous = counters;
  samples.push({ at, info, commands, errors, cpu });
  draw();
  if (!byId("loop-screen").hidden) await showTimingSetting();
}

async function showTimingSetting() {
  const [reply] = await pipeline([["CONFIG", "GET", "request-timing"]]);
  const setting = mapOf(reply).get("request-timing");
  isTiming = setting === "yes";
  byId("timing").hidden = setting === undefined;
  byId("timing-figures").hidden = byId("percentile").hidden = !isTiming;
  setText(byId("timing"), isTiming ? "Turn off" : "Turn on timing");
  const off =
    setting === undefined
      ? "This server does not time its requests."
      : "Timing splits each request's latency into waiting and running. It is off, since it costs a little processor time.";
  setText(
    byId("timing-note"),
    errorOf(reply) ??
      (isTiming
        ? "These cover every request timed so far, so a rare stall shows only under max. CONFIG RESETSTAT clears them."
        : off),
  );
}

function draw() {
  const to = performance.now();
  samples = samples.filter(({ at }) => at > to - LONGEST_WINDOW_MS);
  const last = samples.at(-1);
  if (!last || byId("loop-screen").hidden) return;
  const length = Math.ceil((to - samples[0].at) / SHORTEST_WINDOW_MS || 1) * SHORTEST_WINDOW_MS;
  const span = { from: to - length, to, labels: [`${duration(length * 1000)} ago`, "now"] };
  throughput.draw(
    samples.map(({ at, commands, errors }) => [at, commands, errors]),
    span,
  );
  memory.draw(
    samples.map(({ at, info }) => [at, Number(info.get("used_memory"))]),
    span,
  );
  latency.draw(
    samples.map(({ at, info }) => [
      at,
      ...PARTS.map(([part]) => timing(info, part, field("percentile").value)),
    ]),
    span,
  );

  const { info } = last;
  const parts = [...PARTS.slice(1), PARTS[0], ["turn", "A turn of the loop"]];
  const rows = parts.map(([part, label]) => [
    label,
    ...PERCENTILES.map((it) => orDash(timing(info, part, it), duration)),
  ]);
  redraw(byId("percentiles"), rows, () => [
    table(["Part", ...PERCENTILES.map((it) => `>${it}`)], rows),
  ]);

  const keys = [...info]
    .filter(([name]) => /^db\d+$/.test(name))
    .reduce((sum, [, it]) => sum + subfield(it, "keys"), 0);
  const tiles = [
    ["Commands a second", orDash(last.commands, count)],
    ["Processor", orDash(last.cpu, (share) => `${count(100 * share)}%`)],
    ["Resident memory", orDash(Number(info.get("used_memory_rss")), size)],
    ["Keys", info.size ? count(keys) : "–"],
    ["Clients", orDash(Number(info.get("connected_clients")), count)],
    ["Blocked clients", orDash(Number(info.get("blocked_clients")), count)],
  ];
  redraw(byId("tiles"), tiles, () =>
    tiles.map(([name, value]) =>
      element("div", "card", element("dt", "", name), element("dd", "", value)),
    ),
  );
}

async function toggleTrace() {
  const [note, wasRecording] = [byId("trace-note"), traceTimer !== undefined];
  clearTimeout(traceTimer);
  traceTimer = undefined;
  byId("open-trace").hidden = byId("save-trace").hidden = true;
  try {
    if (wasRecording) {
      const error = errorOf(await call("stop-trace"));
      if (error !== undefined) throw new Error(error);
      byId("open-trace").hidden = byId("save-trace").hidden = false;
      note.textContent = "The trace is ready.";
    } else {
      // A page that was closed while it recorded has left its trace running, and this one takes it over.
      const error = errorOf((await pipeline([["DEV.TRACE", "START"]]))[0]);
      if (error !== undefined && !error.includes("already")) throw new Error(error);
      traceTimer = setTimeout(toggleTrace, LONGEST_TRACE_MS);
      note.textContent = `Recording, for up to ${duration(LONGEST_TRACE_MS * 1000)}…`;
    }
  } catch (failure) {
    note.textContent = reason(failure).includes("unknown command")
      ? "Only redloop can record a trace."
      : reason(failure);
  }
  byId("record").textContent = traceTimer === undefined ? "Record" : "Stop";
}

byId("throughput").append(throughput.element);
byId("memory").append(memory.element);
byId("latency").append(latency.element);
byId("timing-figures").hidden = byId("percentile").hidden = true;
byId("percentile").addEventListener("change", draw);
byId("record").addEventListener("click", toggleTrace);
byId("timing").addEventListener("click", () =>
  ask("CONFIG", "SET", "request-timing", isTiming ? "no" : "yes")
    .then(showTimingSetting)
    .catch((failure) => setText(byId("timing-note"), reason(failure))),
);
export { draw as refresh };
