// The views of time series, vector sets, filters and sketches.

import { shownAsDocument } from "../bytes.js";
import { Chart } from "../chart.js";
import { element, table } from "../dom.js";
import { compact, moment } from "../format.js";
import { bytesOf, cell, listOf, mapOf, pairsOf } from "../replies.js";
import { ask, pipeline } from "../server.js";
import { BATCH, pager, ranges } from "./paging.js";
import { pagedTable, question, summaryOf, titled } from "./parts.js";

/** @import { Bytes } from "../bytes.js" */
/** @import { Reply } from "../replies.js" */
/** @import { View } from "./parts.js" */

const CHARTED_SAMPLES = 500;
const SHOWN_COMPONENTS = 6;
const QUANTILES = ["0", "0.01", "0.1", "0.25", "0.5", "0.75", "0.9", "0.99", "0.999", "1"];

/** @param {Reply} reply */
const rounded = (reply) => String(Number(Number(bytesOf(reply)).toPrecision(4)));

/** @type {View} */
export async function timeSeries(key) {
  const info = await ask("TS.INFO", key);
  const labels = listOf(mapOf(info).get("labels")).map((label) => listOf(label).map(cell));
  const summary = [
    ...summaryOf(info, ["totalSamples", "retentionTime", "duplicatePolicy", "sourceKey", "rules"]),
    ...labels,
  ];

  const latest = listOf(
    await ask("TS.REVRANGE", key, "-", "+", "COUNT", CHARTED_SAMPLES),
  ).reverse();
  const points = latest.map((sample) => listOf(sample).map((it) => Number(bytesOf(it))));
  const chart = new Chart([["Value", "blue"]], compact);
  if (points.length > 1) {
    const from = points[0][0];
    const to = points[points.length - 1][0];
    chart.draw(points, { from, to, labels: [moment(from), moment(to)] });
  }

  /** @param {Bytes} end */
  async function read(end) {
    // No sample comes before the timestamp 0.
    if (end === "-1") return [];
    const samples = listOf(await ask("TS.REVRANGE", key, "-", end, "COUNT", BATCH)).map(listOf);
    return samples.map(([time, value]) => [
      bytesOf(time),
      new Text(moment(Number(bytesOf(time)))),
      value,
    ]);
  }
  const samples = pagedTable(
    "Newest first, or back from a timestamp",
    ["Timestamp", "Time", ">Value"],
    (start) => ranges(start || "+", read, ([time]) => String(BigInt(String(time)) - 1n)),
  );
  return { summary, parts: points.length > 1 ? [chart.element, samples] : [samples] };
}

/** @type {View} */
export async function vectorSet(key) {
  /** @param {Reply[]} names */
  async function draw(names) {
    const replies = await pipeline(
      names.flatMap((name) => [
        ["VEMB", key, bytesOf(name)],
        ["VGETATTR", key, bytesOf(name)],
      ]),
    );
    const rows = names.map((name, at) => {
      const vector = listOf(replies[2 * at]);
      const start = vector.slice(0, SHOWN_COMPONENTS).map(rounded).join(", ");
      const attributes = shownAsDocument(bytesOf(replies[2 * at + 1]).slice(0, 1000));
      return [cell(name), `[${start}${vector.length > SHOWN_COMPONENTS ? ", …" : ""}]`, attributes];
    });
    return table(["Element", "Vector", "Attributes"], rows);
  }
  const read = async (/** @type {Bytes} */ from) =>
    listOf(await ask("VRANGE", key, from, "+", BATCH));
  const elements = question(
    "Start at an element",
    (start) =>
      pager(
        ranges(start ? `[${start}` : "-", read, (last) => `(${bytesOf(last)}`),
        draw,
      ),
    "",
  );
  const nearest = question("Find the nearest to an element", async (name) => {
    const found = pairsOf(await ask("VSIM", key, "ELE", name, "WITHSCORES"));
    return table(
      ["Element", ">Similarity"],
      found.map(([other, score]) => [cell(other), rounded(score)]),
    );
  });
  const summary = summaryOf(await ask("VINFO", key), ["size", "vector-dim", "quant-type"]);
  return {
    summary: summary.map(([name, value]) => [name === "Size" ? "Elements" : name, value]),
    parts: [nearest, elements],
  };
}

/**
 * A filter or a sketch cannot list its items, but it can be asked about one.
 * @param {string} info
 * @param {string} query
 * @param {(answer: number) => string} explain
 * @returns {View}
 */
function lookUpView(info, query, explain) {
  return async (key) => {
    const answer = async (/** @type {Bytes} */ item) => {
      const reply = await ask(query, key, item);
      return element("p", "", explain(Number(listOf(reply)[0] ?? reply)));
    };
    return {
      summary: summaryOf(await ask(info, key)),
      parts: [question("Look up an item", answer)],
    };
  };
}

const membership = (/** @type {number} */ found) =>
  found ? "It is probably there." : "It is certainly not there.";
export const bloom = lookUpView("BF.INFO", "BF.EXISTS", membership);
export const cuckoo = lookUpView("CF.INFO", "CF.EXISTS", membership);
export const countMin = lookUpView(
  "CMS.INFO",
  "CMS.QUERY",
  (most) => `Its count is at most ${most}.`,
);

/** @type {View} */
export async function topK(key) {
  async function* items() {
    yield pairsOf(await ask("TOPK.LIST", key, "WITHCOUNT"));
  }
  const part = pager(items(), (rows) =>
    table(
      ["Item", ">Count"],
      rows.map((row) => row.map(cell)),
    ),
  );
  return { summary: summaryOf(await ask("TOPK.INFO", key)), parts: [part] };
}

/** @type {View} */
export async function tDigest(key) {
  const values = listOf(await ask("TDIGEST.QUANTILE", key, ...QUANTILES));
  const part = titled(
    "Estimates",
    table(
      ["Quantile", ">Value"],
      QUANTILES.map((it, at) => [it, cell(values[at])]),
    ),
  );
  return {
    summary: summaryOf(await ask("TDIGEST.INFO", key), ["Compression", "Observations"]),
    parts: [part],
  };
}
