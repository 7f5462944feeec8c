// What the views are made of. A view reads its value in batches, and only as far as is shown.

import { typed } from "../bytes.js";
import { button, element, onSubmit, reason, table } from "../dom.js";
import { count } from "../format.js";
import { bytesOf, cell, listOf, pairsOf } from "../replies.js";
import { scanSome } from "../server.js";

/** @import { Bytes } from "../bytes.js" */
/** @import { Child } from "../dom.js" */
/** @import { Reply } from "../replies.js" */
/** @import { Command } from "../server.js" */
/** @typedef {(key: Bytes) => Promise<{ summary: string[][], parts: Node[] }>} View */

export const PAGE = 50;
/** One more than a page, which tells whether another follows. */
export const BATCH = PAGE + 1;
const WIDEST_SCAN = 4000;

/** @param {string[][]} pairs */
export function facts(pairs) {
  const fact = (/** @type {string[]} */ [name, value]) =>
    element("div", "", element("dt", "", name), element("dd", "", value));
  return element("dl", "facts", ...pairs.map(fact));
}

/**
 * The names and values in a reply such as BF.INFO's, or only those `wanted`.
 * @param {Reply} reply
 * @param {string[]} [wanted]
 */
export function summaryOf(reply, wanted) {
  const pairs = pairsOf(reply).filter(
    ([name]) => wanted?.includes(bytesOf(name)) ?? bytesOf(name) !== "Size",
  );
  return pairs
    .filter(([, value]) => bytesOf(value) !== "" || listOf(value).length > 0)
    .map(([name, value]) => {
      const words = cell(name)
        .replace(/-|(?<=[a-z])(?=[A-Z])/g, " ")
        .toLowerCase();
      return [
        words.charAt(0).toUpperCase() + words.slice(1),
        typeof value === "number" ? count(value) : cell(value),
      ];
    });
}

/** @param {string} title @param {Child[]} children */
export function titled(title, ...children) {
  return element("div", "stack", element("h3", "", title), ...children);
}

/**
 * Walks with SCAN or one of its kin. Text with no wildcard is looked for anywhere in a name.
 * @param {Command} command @param {Bytes} pattern @param {Command} options
 */
export async function* scan(command, pattern, options = []) {
  const match = pattern ? ["MATCH", /[*?[]/.test(pattern) ? pattern : `*${pattern}*`] : [];
  let [cursor, stride] = ["0", 2 * PAGE];
  do {
    const words = [...command, cursor, ...match, "COUNT", stride, ...options];
    const step = await scanSome(words, command.length, BATCH);
    cursor = step.cursor;
    // Rare matches are found in longer steps, each still too short to hold up other clients.
    if (step.found.length < PAGE) stride = WIDEST_SCAN;
    yield step.found;
  } while (cursor !== "0");
}

/**
 * Walks in order. `after` says where the batch that follows a given item starts.
 * @template Position, Item
 * @param {Position} start
 * @param {(from: Position) => Promise<Item[]>} read
 * @param {(last: Item) => Position} after
 */
export async function* ranges(start, read, after) {
  for (let from = start; ;) {
    const items = await read(from);
    yield items;
    if (items.length < BATCH) return;
    from = after(items[items.length - 1]);
  }
}

/**
 * Shows a page at a time. It stops reading once it has left the document. Until it has something
 * to show, it shows the nodes in `meanwhile`.
 * @template Item
 * @param {AsyncIterator<Item[]>} batches @param {(items: Item[]) => Promise<Node> | Node} draw
 */
export function pager(
  batches,
  draw,
  { empty = "Nothing here.", length = PAGE, unit = "", meanwhile = /** @type {Node[]} */ ([]) } = {},
) {
  /** @type {Item[]} */
  let items = [];
  let [page, isDone, isBusy] = [0, false, false];
  const [body, status] = [element("div", "scroll", ...meanwhile), element("span")];
  const [back, forward] = [
    button("Previous", () => turn(page - 1)),
    button("Next", () => turn(page + 1)),
  ];
  const foot = element("div", "foot", status, back, forward);
  const whole = element("div", "stack", body, foot);
  foot.hidden = back.disabled = forward.disabled = true;

  let drawn = "";
  /** Drawing the same items again would take the focus from them. @param {number} start */
  async function show(start) {
    const shown = items.slice(start, start + length);
    const range = `${start}+${shown.length}`;
    if (range === drawn) return;
    body.replaceChildren(shown.length ? await draw(shown) : element("p", "empty", empty));
    [body.scrollTop, drawn] = [0, range];
  }

  /** @param {number} to */
  async function turn(to) {
    if (isBusy) return;
    isBusy = true;
    try {
      const [start, end] = [to * length, (to + 1) * length];
      for (let reads = 0; !isDone && items.length <= end; reads++) {
        // It is put in the document a few replies after it is made.
        if (!whole.isConnected && reads > 3) return;
        const batch = await batches.next();
        isDone = batch.done === true;
        items = items.concat(batch.value ?? []);
        status.textContent = `Searching… ${count(items.length)} found`;
        // A long search shows what it has so far.
        if (isDone || items.length > end || reads === 0) continue;
        foot.hidden = false;
        if (items.length > start) await show(start);
      }
      await show(start);
      page = to;
      const range =
        length === 1 ? count(end) : `${count(start + 1)}–${count(Math.min(end, items.length))}`;
      status.textContent = `${unit} ${range}${isDone ? ` of ${count(items.length)}` : ""}`.trim();
      const focused = document.activeElement;
      [back.disabled, forward.disabled] = [page === 0, items.length <= end];
      if (focused === back && back.disabled) forward.focus();
      if (focused === forward && forward.disabled) back.focus();
      foot.hidden = back.disabled && forward.disabled;
    } catch (failure) {
      body.replaceChildren(element("p", "empty error", reason(failure)));
      foot.hidden = true;
    } finally {
      isBusy = false;
    }
  }
  turn(0);
  return whole;
}

/**
 * A box to type in, and below it what `answer` makes of the text.
 * @param {string} label
 * @param {(text: Bytes) => Promise<Node> | Node} answer
 * @param {string} [first] Is answered at once.
 */
export function question(label, answer, first) {
  const input = element("input", "grow");
  [input.placeholder, input.ariaLabel] = [label, label];
  const [form, result] = [
    element("form", "bar", input, element("button", "", "Go")),
    element("div"),
  ];
  async function respond() {
    try {
      result.replaceChildren(await answer(typed(input.value)));
    } catch (failure) {
      result.replaceChildren(element("p", "error", reason(failure)));
    }
  }
  onSubmit(form, respond);
  if (first !== undefined) {
    input.value = first;
    respond();
  }
  return element("div", "stack", form, result);
}

/**
 * A paged table under a box that narrows it, or moves its start.
 * @param {string} label
 * @param {string[]} headings
 * @param {(text: Bytes) => AsyncIterator<(Reply | Node)[][]>} batches
 */
export function browser(label, headings, batches) {
  /** @param {(Reply | Node)[][]} rows */
  const draw = (rows) =>
    table(
      headings,
      rows.map((row) => row.map((it) => (it instanceof Node ? it : cell(it)))),
    );
  return question(label, (text) => pager(batches(text), draw), "");
}
