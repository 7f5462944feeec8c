// The Keys screen: a search, the keys that it finds, and the value of one of them.

import { shown, typed } from "../bytes.js";
import {
  button,
  byId,
  element,
  field,
  navigable,
  onSubmit,
  reason,
  setOptions,
  table,
} from "../dom.js";
import { counted, size, timeToLive } from "../format.js";
import { bytesOf, cell } from "../replies.js";
import { ask, keyCounts, pipeline, place } from "../server.js";
import { TYPES } from "../views/index.js";
import { BATCH, pager, scan } from "../views/paging.js";
import { askingIfHeavy, facts } from "../views/parts.js";

/** @import { Bytes } from "../bytes.js" */
/** @import { Reply } from "../replies.js" */
/** @import { Info } from "../server.js" */

/** @type {Bytes | null} */
let chosen = null;
let hasSearched = false;
/** Counts the values asked for, so that a slow one cannot replace a later one. */
let openings = 0;

/** Quotes show a name that is empty, or has a space at either end. @param {Bytes} key */
function keyName(key) {
  return /^$|^ | $/.test(key) ? `"${cell(key)}"` : cell(key);
}

/** @param {Bytes[]} keys */
async function describe(keys) {
  const replies = await pipeline(
    keys.flatMap((key) => [
      ["TYPE", key],
      ["PTTL", key],
      ["MEMORY", "USAGE", key],
    ]),
  );
  return keys.map((key, at) => {
    const [type, ttl, bytes] = replies.slice(3 * at, 3 * at + 3);
    const name = bytesOf(type) || "?";
    const label = TYPES.get(name)?.label ?? (name === "none" ? "gone" : shown(name));
    return {
      key,
      type: name,
      label,
      bytes: Number(bytes) || 0,
      ttl: timeToLive(Number(ttl)),
      size: typeof bytes === "number" ? size(bytes) : "–",
    };
  });
}

/** @param {Reply[]} found */
async function drawKeys(found) {
  const keys = await describe(found.map(bytesOf).sort());
  const cells = keys.map((it) => [
    keyName(it.key),
    element("span", "tag", it.label),
    it.ttl,
    it.size,
  ]);
  const made = table(["Key", "Type", ">TTL", ">Size"], cells);
  made.className = "rows";
  const rows = [...made.tBodies[0].rows];
  const mark = () =>
    rows.forEach((row, at) => (row.ariaCurrent = keys[at].key === chosen ? "true" : null));
  rows.forEach((row) => (row.tabIndex = -1));
  navigable(made.tBodies[0], (row) => {
    chosen = keys[row.sectionRowIndex].key;
    mark();
    showValue();
  });
  mark();
  return made;
}

/** @param {Node[]} [meanwhile] */
function search(meanwhile) {
  hasSearched = true;
  const type = field("type").value;
  const found = scan(["SCAN"], typed(field("pattern").value), type ? ["TYPE", type] : []);
  const isNarrowed = field("pattern").value !== "" || type !== "";
  const empty = isNarrowed ? "No key matches." : "This database is empty.";
  byId("key-list").replaceChildren(pager(found, drawKeys, { empty, meanwhile }));
}

async function showValue() {
  const opening = ++openings;
  const parts = await drawValue().catch((failure) => [element("p", "error", reason(failure))]);
  if (opening === openings) byId("value").replaceChildren(...parts);
}

async function drawValue() {
  const key = chosen;
  if (key === null) return [element("p", "empty", "Choose a key to see its value.")];
  const [about] = await describe([key]);
  const heading = element(
    "div",
    "heading",
    element("h2", "", keyName(key)),
    element("span", "tag", about.label),
    button("Refresh", showValue),
  );
  const type = TYPES.get(about.type);
  if (about.type === "none") return [heading, element("p", "empty", "This key is gone.")];
  if (!type)
    return [heading, element("p", "empty", "This page has no view of this type. Try the console.")];
  const draw = async () => {
    const { summary, parts } = await type.view(key);
    const drawn = new DocumentFragment();
    drawn.append(facts([["TTL", about.ttl], ["Size", about.size], ...summary]), ...parts);
    return drawn;
  };
  const length = type.length ? Number(await ask(type.length, key)) : 0;
  const bytesPerPage = length ? (about.bytes / length) * Math.min(length, BATCH) : 0;
  return [heading, await askingIfHeavy(bytesPerPage, draw)];
}

function refresh() {
  search();
  showValue();
}

/** Repeats the search. The keys stay in view meanwhile, so that the list does not blink. */
export function update() {
  search([...byId("key-list").querySelectorAll("table")]);
  showValue();
}

/** The screen keeps its page and its key while another shows, unless it had nothing to show. */
export function enter() {
  if (!hasSearched || !byId("key-list").querySelector("tbody tr")) refresh();
}

/** What shows is of a server that has gone. */
export function forget() {
  hasSearched = false;
}

/** @param {Info} info */
export function showDatabases(info) {
  const counts = keyCounts(info);
  const numbers = [...new Set([0, place.db ?? 0, ...counts.keys()])].sort((a, b) => a - b);
  const label = (/** @type {number} */ db) => `db ${db} · ${counted(counts.get(db) ?? 0, "key")}`;
  // A list that is open would close if it were redrawn.
  if (document.activeElement !== byId("db"))
    setOptions(
      field("db"),
      numbers.map((db) => [String(db), label(db)]),
      String(place.db),
    );
}

setOptions(field("type"), [
  ["", "Any type"],
  ...Array.from(TYPES, ([name, { label }]) => [name, label]),
]);
onSubmit(byId("search"), refresh);
byId("type").addEventListener("change", () => search());
byId("db").addEventListener("change", () => {
  place.db = Number(field("db").value);
  chosen = null;
  refresh();
});
