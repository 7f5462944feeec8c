// The views of the core types.

import { shown, shownAsDocument } from "../bytes.js";
import { element, table } from "../dom.js";
import { count, moment, timeToLive } from "../format.js";
import { bytesOf, cell, listOf, mapOf, oneLine, pairsOf } from "../replies.js";
import { ask, pipeline } from "../server.js";
import { BATCH, pager, ranges, scan } from "./paging.js";
import { pagedTable, summaryOf, titled } from "./parts.js";

/** @import { Bytes } from "../bytes.js" */
/** @import { Reply } from "../replies.js" */
/** @import { View } from "./parts.js" */

const STRING_PART_BYTES = 16_000;
const MOST_STREAM_FIELDS = 100;
const LAST_ARRAY_INDEX = 2n ** 64n - 2n;

/** @param {string} label @param {string} command @param {Bytes} key */
async function lengthFact(label, command, key) {
  return [label, count(BigInt(bytesOf(await ask(command, key))))];
}

/**
 * Where a typed index lies. A negative one counts from the end.
 * @param {Bytes} text
 * @param {string} command
 * @param {Bytes} key
 */
async function position(text, command, key) {
  const index = Number(text);
  if (!Number.isSafeInteger(index)) throw new Error("Type a whole number.");
  return index >= 0 ? index : Math.max(0, Number(await ask(command, key)) + index);
}

/** @type {View} */
export async function string(key) {
  const [length, magic] = await pipeline([
    ["STRLEN", key],
    ["GETRANGE", key, 0, 3],
  ]);
  async function* parts() {
    for (let start = 0; start < Number(length); start += STRING_PART_BYTES) {
      yield [bytesOf(await ask("GETRANGE", key, start, start + STRING_PART_BYTES - 1))];
    }
  }
  /**
   * In text, lines and backslashes stand as they are. Among escapes they would mislead.
   * @param {Bytes[]} part
   */
  function draw([bytes]) {
    const text = shownAsDocument(bytes);
    return element("pre", "", text.includes("\\x") ? shown(bytes) : text);
  }
  const summary = [["Bytes", count(Number(length))]];
  // With a single key, PFCOUNT would write its result into the value.
  const [estimate] = magic === "HYLL" ? await pipeline([["PFCOUNT", key, key]]) : [];
  if (typeof estimate === "number") summary.push(["HyperLogLog count", count(estimate)]);
  return {
    summary,
    parts: [pager(parts(), draw, { empty: "The string is empty.", length: 1, unit: "Part" })],
  };
}

/** @type {View} */
export async function hash(key) {
  /** @param {Bytes} pattern */
  async function* fields(pattern) {
    for await (const batch of scan(["HSCAN", key], pattern)) {
      const pairs = pairsOf(batch);
      const names = pairs.map(([name]) => bytesOf(name));
      // An older server has no TTLs on fields, and gives an error.
      const [ttls] = names.length
        ? await pipeline([["HPTTL", key, "FIELDS", names.length, ...names]])
        : [];
      yield pairs.map((pair, at) => [
        ...pair,
        new Text(timeToLive(Number(listOf(ttls)[at] ?? -1))),
      ]);
    }
  }
  return {
    summary: [await lengthFact("Fields", "HLEN", key)],
    parts: [pagedTable("Find fields", ["Field", "Value", ">TTL"], fields)],
  };
}

/** @type {View} */
export async function set(key) {
  /** @param {Bytes} pattern */
  async function* members(pattern) {
    for await (const batch of scan(["SSCAN", key], pattern)) yield batch.map((member) => [member]);
  }
  return {
    summary: [await lengthFact("Members", "SCARD", key)],
    parts: [pagedTable("Find members", ["Member"], members)],
  };
}

/** @type {View} */
export async function list(key) {
  /** @param {number} from */
  const read = async (from) =>
    listOf(await ask("LRANGE", key, from, from + BATCH - 1)).map((it, at) => [from + at, it]);
  /** @param {Bytes} start */
  async function* elements(start) {
    yield* ranges(await position(start, "LLEN", key), read, ([index]) => Number(index) + 1);
  }
  const part = pagedTable("Start at an index, such as 1000 or -10", ["Index", "Element"], elements);
  return { summary: [await lengthFact("Elements", "LLEN", key)], parts: [part] };
}

/** @type {View} */
export async function sortedSet(key) {
  /** @param {number} from */
  const read = async (from) =>
    pairsOf(await ask("ZRANGE", key, from, from + BATCH - 1, "WITHSCORES")).map((pair, at) => [
      from + at,
      ...pair,
    ]);
  /** @param {Bytes} start */
  async function* members(start) {
    yield* ranges(await position(start, "ZCARD", key), read, ([rank]) => Number(rank) + 1);
  }
  const part = pagedTable(
    "Start at a rank, such as 1000 or -10",
    ["Rank", "Member", ">Score"],
    members,
  );
  return { summary: [await lengthFact("Members", "ZCARD", key)], parts: [part] };
}

/** @type {View} */
export async function array(key) {
  /** @param {bigint} from */
  async function read(from) {
    if (from > LAST_ARRAY_INDEX) return [];
    const found = await ask("ARSCAN", key, `${from}`, `${LAST_ARRAY_INDEX}`, "LIMIT", BATCH);
    return listOf(found).map(listOf);
  }
  /** @param {Bytes} start */
  async function* elements(start) {
    if (!/^\d*$/.test(start)) throw new Error("Type an index of 0 or more.");
    yield* ranges(BigInt(start), read, ([index]) => BigInt(bytesOf(index)) + 1n);
  }
  const summary = [
    await lengthFact("Elements", "ARCOUNT", key),
    await lengthFact("Length", "ARLEN", key),
  ];
  return { summary, parts: [pagedTable("Start at an index", ["Index", "Element"], elements)] };
}

/** @type {View} */
export async function stream(key) {
  /** @param {Reply} entry */
  function row(entry) {
    const [id, fields] = listOf(entry);
    const pairs = pairsOf(fields)
      .slice(0, MOST_STREAM_FIELDS)
      .map(([name, value]) =>
        element("div", "", element("span", "faint", `${cell(name)} `), cell(value)),
      );
    const more = pairsOf(fields).length - MOST_STREAM_FIELDS;
    if (more > 0) pairs.push(element("div", "faint", oneLine({ more })));
    return [id, new Text(moment(parseInt(bytesOf(id)))), element("div", "", ...pairs)];
  }
  /** @param {Bytes} from */
  const read = async (from) =>
    listOf(await ask("XREVRANGE", key, from, "-", "COUNT", BATCH)).map(row);
  const entries = pagedTable(
    "Newest first, or back from an ID",
    ["ID", "Time", "Fields"],
    (start) => ranges(start || "+", read, ([id]) => `(${id}`),
  );

  const [info, groups] = await pipeline([
    ["XINFO", "STREAM", key],
    ["XINFO", "GROUPS", key],
  ]);
  const columns = ["name", "last-delivered-id", "consumers", "pending", "lag"];
  const rows = listOf(groups).map((group) => columns.map((name) => cell(mapOf(group).get(name))));
  const headings = ["Name", "Last delivered", ">Consumers", ">Pending", ">Lag"];
  const parts = rows.length
    ? [titled("Groups", table(headings, rows)), titled("Entries", entries)]
    : [entries];
  return { summary: summaryOf(info, ["length", "last-generated-id", "entries-added"]), parts };
}
