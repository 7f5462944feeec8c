// The Loop screen: charts of INFO.

import { Chart } from "../chart.js";
import { byId, element, field, reason, redraw, setText, table } from "../dom.js";
import { compact, count, duration, size } from "../format.js";
import { errorOf, mapOf } from "../replies.js";
import { ask, keyCounts, own, pipeline, subfield } from "../server.js";

/** @import { Info } from "../server.js" */
/**
 * INFO at one moment, and how many commands and errors the page itself had caused by then.
 * @typedef {{ at: number, info: Info, own: typeof own }} Sample
 */

const SHORTEST_WINDOW_MS = 30_000;
const LONGEST_WINDOW_MS = 180_000;
const PERCENTILES = ["p50", "p99", "p99.9", "max"];
const TIMING_ON_NOTE =
  "The mean is taken anew each second. The percentiles cover every request timed so far, until CONFIG RESETSTAT.";
const TIMING_OFF_NOTE =
  "Timing splits each request's latency into waiting and running. It is off, since it costs a little processor time.";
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
let isTiming = false;

/** @param {Info} info @param {string} part @param {string} percentile */
function timing(info, part, percentile) {
  if (percentile === "max") return subfield(info.get("timing_max_usec"), part);
  return subfield(info.get(`timing_percentiles_usec_${part}`), percentile);
}

/** @param {number} value @param {(value: number) => string} format */
const orDash = (value, format) => (Number.isFinite(value) ? format(value) : "–");

/**
 * How much a counter has grown from the sample before `index` to that one. It is NaN after a gap.
 * @param {number} index
 * @param {(sample: Sample) => number} counter
 */
function growth(index, counter) {
  if (index === 0) return NaN;
  return Math.max(0, counter(samples[index]) - counter(samples[index - 1]));
}

/** Commands, errors and processor time, each per second. @param {number} index */
function ratesAt(index) {
  const seconds = growth(index, ({ at }) => at / 1000);
  /** @type {((sample: Sample) => number)[]} */
  const counters = [
    ({ info, own }) => Number(info.get("total_commands_processed")) - own.commands,
    ({ info, own }) => Number(info.get("total_error_replies")) - own.errors,
    ({ info }) => Number(info.get("used_cpu_sys")) + Number(info.get("used_cpu_user")),
  ];
  const [commands, errors, cpu] = counters.map((counter) => growth(index, counter) / seconds);
  return { commands, errors, cpu };
}

/** The chosen figure of each part of a request's time. @param {number} index */
function latenciesAt(index) {
  const figure = field("percentile").value;
  if (figure !== "mean") return PARTS.map(([part]) => timing(samples[index].info, part, figure));
  const requests = growth(index, ({ info }) => Number(info.get("timing_requests")));
  return PARTS.map(
    ([part]) => growth(index, ({ info }) => subfield(info.get("timing_sum_usec"), part)) / requests,
  );
}

export function reset() {
  samples = [];
}

/** Leaves a gap in the charts. */
export function interrupt() {
  add(new Map());
}

/** @param {Info} info */
export async function sample(info) {
  add(info);
  if (!byId("loop-screen").hidden) await showTimingSetting();
}

/** @param {Info} info */
function add(info) {
  const at = performance.now();
  samples = samples.filter((earlier) => earlier.at > at - LONGEST_WINDOW_MS);
  samples.push({ at, info, own: { ...own } });
  draw();
}

async function showTimingSetting() {
  const [reply] = await pipeline([["CONFIG", "GET", "request-timing"]]);
  const setting = mapOf(reply).get("request-timing");
  isTiming = setting === "yes";
  byId("timing").hidden = setting === undefined;
  byId("timing-figures").hidden = byId("percentile").hidden = !isTiming;
  setText(byId("timing"), isTiming ? "Turn off" : "Turn on timing");
  let note = isTiming ? TIMING_ON_NOTE : TIMING_OFF_NOTE;
  if (setting === undefined) note = errorOf(reply) ?? "This server does not time its requests.";
  setText(byId("timing-note"), note);
}

export function draw() {
  if (samples.length === 0 || byId("loop-screen").hidden) return;
  drawCharts();
  drawPercentiles(samples[samples.length - 1].info);
  drawTiles(samples.length - 1);
}

function drawCharts() {
  const to = performance.now();
  const steps = Math.max(1, Math.ceil((to - samples[0].at) / SHORTEST_WINDOW_MS));
  const length = Math.min(steps * SHORTEST_WINDOW_MS, LONGEST_WINDOW_MS);
  const span = { from: to - length, to, labels: [`${duration(length * 1000)} ago`, "now"] };
  /** @param {Chart} chart @param {(index: number) => number[]} valuesAt */
  function plot(chart, valuesAt) {
    const points = samples.map(({ at }, index) => [at, ...valuesAt(index)]);
    chart.draw(points, span);
  }
  plot(throughput, (index) => [ratesAt(index).commands, ratesAt(index).errors]);
  plot(memory, (index) => [Number(samples[index].info.get("used_memory"))]);
  plot(latency, latenciesAt);
}

/** @param {Info} info */
function drawPercentiles(info) {
  const [total, ...parts] = PARTS;
  const rows = [...parts, total, ["turn", "A turn of the loop"]].map(([part, label]) => [
    label,
    ...PERCENTILES.map((it) => orDash(timing(info, part, it), duration)),
  ]);
  const headings = ["So far", ...PERCENTILES.map((it) => `>${it}`)];
  redraw(byId("percentiles"), rows, () => [table(headings, rows)]);
}

/** @param {number} index */
function drawTiles(index) {
  const { info } = samples[index];
  const { commands, cpu } = ratesAt(index);
  const keys = [...keyCounts(info).values()].reduce((sum, more) => sum + more, 0);
  const tiles = [
    ["Commands a second", orDash(commands, count)],
    ["Processor", orDash(cpu, (share) => `${count(100 * share)}%`)],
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

byId("throughput").append(throughput.element);
byId("memory").append(memory.element);
byId("latency").append(latency.element);
byId("timing-figures").hidden = byId("percentile").hidden = true;
byId("percentile").addEventListener("change", draw);
byId("timing").addEventListener("click", () =>
  ask("CONFIG", "SET", "request-timing", isTiming ? "no" : "yes")
    .then(showTimingSetting)
    .catch((failure) => setText(byId("timing-note"), reason(failure))),
);
