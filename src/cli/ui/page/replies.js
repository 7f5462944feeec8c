// Reads and prints the server's replies.

import { quoted, shown } from "./bytes.js";
import { count, size } from "./format.js";

/** @import { Bytes } from "./bytes.js" */

/**
 * A reply that JSON has no type for. `start` and `bytes` stand for a string that was cut short, and
 * `more` for the end of a list that was.
 * @typedef {{
 *   status?: Bytes, error?: Bytes, digits?: string, start?: Bytes, bytes?: number, more?: number
 * }} Tagged
 */
/** @typedef {null | number | Bytes | Tagged | unknown[]} Reply */

const MOST_CELL_BYTES = 1000;

/** @param {Reply | undefined} reply @returns {Tagged} */
function tags(reply) {
  return reply && typeof reply === "object" && !Array.isArray(reply) ? reply : {};
}

/** @param {Reply | undefined} reply */
export function errorOf(reply) {
  const { error } = tags(reply);
  return error === undefined ? undefined : shown(error);
}

/**
 * Empty unless the reply is a string or a number.
 * @param {Reply | undefined} reply
 * @returns {Bytes}
 */
export function bytesOf(reply) {
  if (typeof reply === "string" || typeof reply === "number") return String(reply);
  const { status, digits, start } = tags(reply);
  return status ?? digits ?? start ?? "";
}

/** Empty unless the reply is a list. @param {Reply | undefined} reply @returns {Reply[]} */
export function listOf(reply) {
  return Array.isArray(reply) ? /** @type {Reply[]} */ (reply) : [];
}

/** @param {Reply | undefined} reply @returns {[Reply, Reply][]} */
export function pairsOf(reply) {
  const items = listOf(reply);
  return Array.from({ length: items.length >> 1 }, (_, at) => [items[2 * at], items[2 * at + 1]]);
}

/** @param {Reply | undefined} reply @returns {Map<Bytes, Reply>} */
export function mapOf(reply) {
  return new Map(pairsOf(reply).map(([name, value]) => [bytesOf(name), value]));
}

/**
 * A reply on one line.
 * @param {Reply | undefined} reply
 * @param {(bytes: Bytes) => string} string
 * @returns {string}
 */
export function oneLine(reply, string = quoted) {
  if (reply == null) return "(nil)";
  if (typeof reply === "string") return string(reply);
  if (Array.isArray(reply)) {
    const items = listOf(reply).map((item) => oneLine(item, string));
    return `[${items.join(", ")}]`;
  }
  const { start, bytes, more } = tags(reply);
  if (start !== undefined) return `${string(start)}… (${size(bytes ?? 0)})`;
  if (more !== undefined) return `… ${count(more)} more`;
  return errorOf(reply) ?? shown(bytesOf(reply));
}

/**
 * A reply as a cell of a table, without quotes and cut to a readable length.
 * @param {Reply | undefined} reply
 */
export function cell(reply) {
  const whole = tags(reply).bytes ?? bytesOf(reply).length;
  if (whole <= MOST_CELL_BYTES) return oneLine(reply, shown);
  return oneLine({ start: bytesOf(reply).slice(0, MOST_CELL_BYTES), bytes: whole }, shown);
}

/** A reply as redis-cli lays it out. @param {Reply} reply @returns {string[]} */
export function lines(reply) {
  if (typeof reply === "number") return [`(integer) ${reply}`];
  if (errorOf(reply) !== undefined) return [`(error) ${errorOf(reply)}`];
  if (!Array.isArray(reply)) return [oneLine(reply)];
  if (reply.length === 0) return ["(empty array)"];
  const width = `${reply.length}) `.length;
  return listOf(reply).flatMap((item, index) =>
    lines(item).map((line, at) => (at === 0 ? `${index + 1}) ` : "").padStart(width) + line),
  );
}

/**
 * Reads the replies in some RESP, which may be cut short anywhere.
 * @param {Bytes} wire
 * @returns {Reply[]}
 */
export function parseWire(wire) {
  let at = 0;
  /** @returns {Reply | undefined} */
  function next() {
    if (at >= wire.length) return undefined;
    const end = wire.indexOf("\r\n", at);
    const kind = wire[at];
    const line = wire.slice(at + 1, end < 0 ? undefined : end);
    at = end < 0 ? wire.length : end + 2;
    if (kind === "-") return { error: end < 0 ? `${line}...` : line };
    if (kind === "+") return { status: end < 0 ? `${line}...` : line };
    if (end < 0) return undefined;
    if (kind === "#") return { status: line === "t" ? "(true)" : "(false)" };
    if (":,(".includes(kind)) return { digits: line };
    if (kind === "_" || line === "-1") return null;
    const length = Number(line);
    if ("$=!".includes(kind)) {
      // A verbatim string begins with its format, such as `txt:`.
      const text = wire.slice(at + (kind === "=" ? 4 : 0), at + length);
      at += length + 2;
      return at - 2 > wire.length ? { start: text, bytes: length } : text;
    }
    const wanted = kind === "%" ? 2 * length : length;
    const items = upTo(wanted);
    return items.length < wanted ? [...items, { more: wanted - items.length }] : items;
  }
  /** @param {number} most */
  function upTo(most) {
    const replies = [];
    while (replies.length < most) {
      const reply = next();
      if (reply === undefined) break;
      replies.push(reply);
    }
    return replies;
  }
  return upTo(Infinity);
}
