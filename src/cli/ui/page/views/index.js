// The view of each type, by the name that TYPE gives it.

import * as core from "./core.js";
import { json } from "./json.js";
import * as modules from "./modules.js";

/** @import { View } from "./parts.js" */

/** @type {Map<string, { label: string, view: View }>} */
export const TYPES = new Map([
  ["string", { label: "string", view: core.string }],
  ["hash", { label: "hash", view: core.hash }],
  ["list", { label: "list", view: core.list }],
  ["set", { label: "set", view: core.set }],
  ["zset", { label: "sorted set", view: core.sortedSet }],
  ["stream", { label: "stream", view: core.stream }],
  ["array", { label: "array", view: core.array }],
  ["ReJSON-RL", { label: "JSON", view: json }],
  ["TSDB-TYPE", { label: "time series", view: modules.timeSeries }],
  ["vectorset", { label: "vector set", view: modules.vectorSet }],
  ["MBbloom--", { label: "Bloom", view: modules.bloom }],
  ["MBbloomCF", { label: "cuckoo", view: modules.cuckoo }],
  ["CMSk-TYPE", { label: "count-min", view: modules.countMin }],
  ["TopK-TYPE", { label: "top-k", view: modules.topK }],
  ["TDIS-TYPE", { label: "t-digest", view: modules.tDigest }],
]);
