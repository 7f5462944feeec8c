// The view of each type, by the name that TYPE gives it.

import * as core from "./core.js";
import { json } from "./json.js";
import * as modules from "./modules.js";

/** @import { View } from "./parts.js" */

/**
 * `length` is the command that counts the elements, for a type whose elements are read whole.
 * @type {Map<string, { label: string, view: View, length?: string }>}
 */
export const TYPES = new Map([
  ["string", { label: "string", view: core.string }],
  ["hash", { label: "hash", view: core.hash, length: "HLEN" }],
  ["list", { label: "list", view: core.list, length: "LLEN" }],
  ["set", { label: "set", view: core.set, length: "SCARD" }],
  ["zset", { label: "sorted set", view: core.sortedSet, length: "ZCARD" }],
  ["stream", { label: "stream", view: core.stream, length: "XLEN" }],
  ["array", { label: "array", view: core.array, length: "ARCOUNT" }],
  ["ReJSON-RL", { label: "JSON", view: json }],
  ["TSDB-TYPE", { label: "time series", view: modules.timeSeries }],
  ["vectorset", { label: "vector set", view: modules.vectorSet }],
  ["MBbloom--", { label: "Bloom", view: modules.bloom }],
  ["MBbloomCF", { label: "cuckoo", view: modules.cuckoo }],
  ["CMSk-TYPE", { label: "count-min", view: modules.countMin }],
  ["TopK-TYPE", { label: "top-k", view: modules.topK }],
  ["TDIS-TYPE", { label: "t-digest", view: modules.tDigest }],
]);
