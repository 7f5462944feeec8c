// Talks to the server, through the program that serves this page.

import { bytesOf, errorOf, listOf } from "./replies.js";

/** @import { Bytes } from "./bytes.js" */
/** @import { Reply } from "./replies.js" */
/** @typedef {(Bytes | number)[]} Command */
/** @typedef {Map<string, string>} Info */

/**
 * Where commands go. A port picks another node of a cluster.
 * @type {{ db?: number, port?: number }}
 */
export const place = {};
/** The page's own commands, which the charts leave out. */
export const own = { commands: 0, errors: 0 };

/** @param {string} name @param {object} query @returns {Promise<Reply>} */
export async function call(name, query = {}) {
  const body = JSON.stringify({ ...place, ...query });
  const response = await fetch(`api/${name}`, { method: "POST", body }).catch(() => null);
  if (!response) throw new Error("The program that serves this page has stopped.");
  if (!response.ok)
    throw new Error((await response.text()) || `The request failed: ${response.status}.`);
  const { result, gone } = await response.json();
  if (gone === undefined) return result;
  let what = "is gone";
  // An error reply, such as WRONGPASS, starts with its code.
  if (/^[A-Z]{3,} /.test(gone)) what = "turns this page away";
  if (gone.startsWith("no reply")) what = "is not answering";
  throw new Error(`The server ${what}: ${gone.replace(/\.$| \(os error \d+\)$/, "")}.`);
}

/** Sends commands together. An error reply is one of the replies. @param {Command[]} commands */
export async function pipeline(commands) {
  const words = commands.map((command) => command.map(String));
  return countAsOwn(await call("commands", { commands: words }));
}

/**
 * Takes steps of a SCAN (or HSCAN or SSCAN) until they have found `wanted` elements, or a moment has
 * passed. It gives the next cursor and the elements, and throws an error reply.
 * @param {Command} command @param {number} cursorAt @param {number} wanted
 */
export async function scanSome(command, cursorAt, wanted) {
  const steps = countAsOwn(await call("scan", { command: command.map(String), cursorAt, wanted }));
  const last = steps.at(-1);
  if (errorOf(last) !== undefined) throw new Error(errorOf(last));
  const found = steps.flatMap((step) => listOf(listOf(step)[1]));
  return { cursor: bytesOf(listOf(last)[0]), found };
}

/** @param {Reply} result The replies to some of the page's commands. */
function countAsOwn(result) {
  const replies = listOf(result);
  own.commands += replies.length;
  own.errors += replies.filter((reply) => errorOf(reply) !== undefined).length;
  return replies;
}

/** Sends one command, and throws an error reply. @param {Command} command */
export async function ask(...command) {
  const [reply] = await pipeline([command]);
  if (errorOf(reply) !== undefined) throw new Error(errorOf(reply));
  return reply;
}

/** @param {Reply} reply @returns {Info} */
export function parseInfo(reply) {
  const fields = bytesOf(reply).matchAll(/^([^#:\r\n]+):(.*)$/gm);
  return new Map(Array.from(fields, ([, name, value]) => [name, value]));
}

/**
 * One number from a value such as `keys=3,expires=0`.
 * @param {string | undefined} value
 * @param {string} name
 */
export function subfield(value, name) {
  const part = value?.split(",").find((it) => it.startsWith(`${name}=`));
  return Number(part?.slice(name.length + 1));
}

/** How many keys each database has, by its number. Empty ones are absent. @param {Info} info */
export function keyCounts(info) {
  const databases = [...info].filter(([name]) => /^db\d+$/.test(name));
  return new Map(
    databases.map(([name, value]) => [Number(name.slice(2)), subfield(value, "keys")]),
  );
}

/**
 * Runs `step` for ever, with a rest after each, so that calls never pile up.
 * @param {number} ms
 * @param {() => Promise<void>} step
 */
export function every(ms, step) {
  step().finally(() => setTimeout(every, ms, ms, step));
}
