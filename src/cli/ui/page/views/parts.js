// What the views are made of.

import { typed } from "../bytes.js";
import { button, element, onSubmit, reason, table } from "../dom.js";
import { count, size } from "../format.js";
import { bytesOf, cell, listOf, pairsOf } from "../replies.js";
import { pager } from "./paging.js";

/** @import { Bytes } from "../bytes.js" */
/** @import { Child } from "../dom.js" */
/** @import { Reply } from "../replies.js" */
/** @typedef {(key: Bytes) => Promise<{ summary: string[][], parts: Node[] }>} View */

/** Copying this much into one reply holds up the server for some milliseconds. */
const HEAVY_REPLY_BYTES = 5e6;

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
 * Draws at once, unless that takes a reply so large that the user should agree to it first.
 * @param {number} replyBytes
 * @param {() => Promise<Node>} draw
 */
export async function askingIfHeavy(replyBytes, draw) {
  if (replyBytes < HEAVY_REPLY_BYTES) return draw();
  const warning = `To show this, the server must send about ${size(replyBytes)} at once, while other clients wait.`;
  const agree = button("Show it anyway", async () => {
    agree.disabled = true;
    whole.replaceWith(await draw().catch((failure) => element("p", "error", reason(failure))));
  });
  const whole = element("div", "bar", element("p", "note grow", warning), agree);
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
  input.placeholder = input.ariaLabel = label;
  const form = element("form", "bar", input, element("button", "", "Go"));
  const result = element("div");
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
export function pagedTable(label, headings, batches) {
  /** @param {(Reply | Node)[][]} rows */
  const draw = (rows) =>
    table(
      headings,
      rows.map((row) => row.map((it) => (it instanceof Node ? it : cell(it)))),
    );
  return question(label, (text) => pager(batches(text), draw), "");
}
