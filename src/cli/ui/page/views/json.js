// The view of a JSON document. A small value is shown whole, and a large one a level at a time.

import { shown, shownAsDocument } from "../bytes.js";
import { button, element, table } from "../dom.js";
import { size } from "../format.js";
import { bytesOf, cell, listOf, oneLine } from "../replies.js";
import { ask, pipeline } from "../server.js";
import { BATCH, pager } from "./paging.js";
import { askingIfHeavy, question } from "./parts.js";

/** @import { Bytes } from "../bytes.js" */
/** @import { Reply } from "../replies.js" */
/** @import { View } from "./parts.js" */

const MOST_WHOLE_BYTES = 32_000;
const MOST_PREVIEW_BYTES = 500;
/** A guess at what each name adds to the reply of JSON.OBJKEYS, which gives them all at once. */
const BYTES_PER_NAME = 20;

/**
 * The names or indexes in a container.
 * @param {Bytes} key
 * @param {Bytes} path
 * @param {Bytes} type
 * @returns {AsyncGenerator<Reply[]>}
 */
async function* children(key, path, type) {
  if (type === "object") {
    yield listOf(listOf(await ask("JSON.OBJKEYS", key, path))[0]);
    return;
  }
  const length = Number(listOf(await ask("JSON.ARRLEN", key, path))[0]);
  for (let start = 0; start < length; start += BATCH) {
    yield Array.from({ length: Math.min(BATCH, length - start) }, (_, at) => start + at);
  }
}

/**
 * The server prints the value, since JavaScript would round its large numbers.
 * @param {Bytes} key
 * @param {Bytes} path
 * @param {boolean} isSingle
 */
async function whole(key, path, isSingle) {
  const reply = await ask("JSON.GET", key, "INDENT", "  ", "NEWLINE", "\n", "SPACE", " ", path);
  // A path gives a list of its matches.
  const text = isSingle
    ? bytesOf(reply)
        .replace(/^\[\n|\n\]$/g, "")
        .replace(/^ {2}/gm, "")
    : bytesOf(reply);
  return element("pre", "", shownAsDocument(text), typeof reply === "string" ? "" : "…");
}

/** @param {Bytes} key @param {Bytes} path @param {(path: Bytes) => void} open */
async function explore(key, path, open) {
  const sizes = listOf(await ask("JSON.DEBUG", "MEMORY", key, path)).map(Number);
  const type = bytesOf(listOf(await ask("JSON.TYPE", key, path))[0]);
  if (sizes.length === 0) return element("p", "empty", "The path matches nothing.");
  const isSingle = sizes.length === 1;
  const total = sizes.reduce((sum, more) => sum + more);
  if (!isSingle || total <= MOST_WHOLE_BYTES || !["object", "array"].includes(type))
    return askingIfHeavy(total, () => whole(key, path, isSingle));

  /** @param {Reply[]} names */
  async function draw(names) {
    const paths = names.map(
      (name) => `${path}[${typeof name === "number" ? name : JSON.stringify(bytesOf(name))}]`,
    );
    const bytes = (await pipeline(paths.map((it) => ["JSON.DEBUG", "MEMORY", key, it]))).map((it) =>
      Number(listOf(it)[0]),
    );
    const previews = await pipeline(
      paths.map((it, at) => [bytes[at] <= MOST_PREVIEW_BYTES ? "JSON.GET" : "JSON.TYPE", key, it]),
    );
    const rows = names.map((name, at) => {
      if (Number.isNaN(bytes[at])) return [oneLine(name), "", ""];
      const isSmall = bytes[at] <= MOST_PREVIEW_BYTES;
      const preview = isSmall
        ? shownAsDocument(bytesOf(previews[at]).slice(1, -1))
        : element("span", "tag", cell(listOf(previews[at])[0]));
      return [button(cell(name) || '""', () => open(paths[at]), "link"), preview, size(bytes[at])];
    });
    return table([type === "object" ? "Name" : "Index", "Value", ">Size"], rows);
  }
  const nameCount = type === "object" ? Number(listOf(await ask("JSON.OBJLEN", key, path))[0]) : 0;
  return askingIfHeavy(nameCount * BYTES_PER_NAME, async () =>
    pager(children(key, path, type), draw),
  );
}

/** A path may be typed without its `$`. @param {Bytes} path */
function fromRoot(path) {
  if (path.startsWith("$")) return path;
  return /^$|^[.[]/.test(path) ? `$${path}` : `$.${path}`;
}

/** @type {View} */
export async function json(key) {
  const holder = element("div");
  /** @param {Bytes} path */
  function open(path) {
    const answer = (/** @type {Bytes} */ typed) => explore(key, fromRoot(typed), open);
    holder.replaceChildren(
      question("A path, such as $.items[0]", answer, shown(path).replaceAll("\\\\", "\\")),
    );
    if (path !== "$") holder.querySelector("input")?.focus();
  }
  open("$");
  return { summary: [], parts: [holder] };
}
