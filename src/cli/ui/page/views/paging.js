// Reads a long list in batches, and only as far as it is shown, a page at a time.

import { button, element, reason } from "../dom.js";
import { count } from "../format.js";
import { scanSome } from "../server.js";

/** @import { Bytes } from "../bytes.js" */
/** @import { Command } from "../server.js" */

const PAGE = 50;
/** One more than a page, which tells whether another follows. */
export const BATCH = PAGE + 1;
const WIDEST_SCAN = 4000;

/**
 * Walks with SCAN, HSCAN or SSCAN. Text with no wildcard is looked for anywhere in a name.
 * @param {Command} command @param {Bytes} pattern @param {Command} options
 */
export async function* scan(command, pattern, options = []) {
  const match = pattern ? ["MATCH", /[*?[]/.test(pattern) ? pattern : `*${pattern}*`] : [];
  let cursor = "0";
  let stride = 2 * PAGE;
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
  let from = start;
  while (true) {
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
  {
    empty = "Nothing here.",
    length = PAGE,
    unit = "",
    meanwhile = /** @type {Node[]} */ ([]),
  } = {},
) {
  /** @type {Item[]} */
  let items = [];
  let page = 0;
  let isDone = false;
  let isBusy = false;
  const body = element("div", "scroll", ...meanwhile);
  const status = element("span");
  const back = button("Previous", () => turn(page - 1));
  const forward = button("Next", () => turn(page + 1));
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
    body.scrollTop = 0;
    drawn = range;
  }

  /** Reads past the end of a page. It gives false if nobody wants it now. @param {number} start */
  async function readPage(start) {
    for (let reads = 0; !isDone && items.length <= start + length; reads++) {
      // It is put in the document a few replies after it is made.
      if (!whole.isConnected && reads > 3) return false;
      // A long search shows what it has so far.
      if (reads > 1) {
        status.textContent = `Searching… ${count(items.length)} found`;
        foot.hidden = false;
        if (items.length > start) await show(start);
      }
      const batch = await batches.next();
      isDone = batch.done === true;
      items = items.concat(batch.value ?? []);
    }
    return true;
  }

  function showPlace() {
    const end = Math.min((page + 1) * length, items.length);
    const range = length === 1 ? count(end) : `${count(page * length + 1)}–${count(end)}`;
    status.textContent = `${unit} ${range}${isDone ? ` of ${count(items.length)}` : ""}`.trim();
    const focused = document.activeElement;
    back.disabled = page === 0;
    forward.disabled = end === items.length;
    if (focused === back && back.disabled) forward.focus();
    if (focused === forward && forward.disabled) back.focus();
    foot.hidden = back.disabled && forward.disabled;
  }

  /** @param {number} to */
  async function turn(to) {
    if (isBusy) return;
    isBusy = true;
    try {
      if (!(await readPage(to * length))) return;
      await show(to * length);
      page = to;
      showPlace();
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
