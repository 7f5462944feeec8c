// Just enough of a client to send the controls, so that the package depends on none.
"use strict";

const { once } = require("node:events");
const { readFileSync } = require("node:fs");
const net = require("node:net");

/** @typedef {string | number} Word */
/** @typedef {string | number | null | unknown[]} Reply */

/** It stays open, since an outage spares only the connection that asked for it. */
class Connection {
  #url;
  #addresses;
  #caFile;
  /** @type {net.Socket | undefined} */
  #socket;
  /** @type {Promise<unknown>} */
  #last = Promise.resolve();

  /** @param {Record<string, string>} environment */
  constructor(environment) {
    this.#url = new URL(environment.REDIS_URL);
    const nodes = environment.REDIS_CLUSTER_NODES?.split(",");
    this.#addresses = nodes?.map((node) => new URL(`redis://${node}`)) ?? [this.#url];
    this.#caFile = environment.REDIS_CA_FILE;
  }

  /**
   * Commands go one at a time, in the order of the calls.
   * @param {Word[]} words
   * @returns {Promise<Reply>}
   */
  call(words) {
    const reply = this.#last.then(async () => {
      if (!this.#socket?.writable) this.#socket = await this.#connect();
      return ask(this.#socket, words);
    });
    this.#last = reply.catch(() => {});
    return reply;
  }

  close() {
    this.#socket?.destroy();
  }

  /** Any node of a cluster takes the controls, so a killed one is passed over. */
  async #connect() {
    for (const { hostname, port } of this.#addresses) {
      const socket = this.#dial(hostname.replace(/^\[|\]$/g, ""), Number(port));
      socket.on("error", () => socket.destroy());
      if (!(await once(socket, "connect").catch(() => false))) continue;
      const { username, password } = this.#url;
      if (password) {
        await ask(socket, ["AUTH", ...[username || "default", password].map(decodeURIComponent)]);
      }
      return socket;
    }
    throw new Error("The redloop server cannot be reached.");
  }

  /**
   * @param {string} host
   * @param {number} port
   */
  #dial(host, port) {
    if (this.#url.protocol !== "rediss:") return net.connect(port, host);
    const ca = this.#caFile ? readFileSync(this.#caFile) : undefined;
    return require("node:tls").connect(port, host, { ca, checkServerIdentity: () => undefined });
  }
}

/**
 * @param {net.Socket} socket
 * @param {Word[]} words
 * @returns {Promise<Reply>}
 */
function ask(socket, words) {
  const bulks = words.map((word) => `$${Buffer.byteLength(String(word))}\r\n${word}\r\n`);
  socket.ref().write(`*${words.length}\r\n${bulks.join("")}`);
  return new Promise((resolve, reject) => {
    let bytes = Buffer.alloc(0);
    const onClose = () => reject(new Error("The redloop server closed the connection."));
    /** @param {Buffer} piece */
    const onData = (piece) => {
      bytes = Buffer.concat([bytes, piece]);
      const parsed = parse(bytes, 0);
      if (!parsed) return;
      // An idle connection must not keep the process alive.
      socket.off("data", onData).off("close", onClose).unref();
      if (parsed.value instanceof Error) reject(parsed.value);
      else resolve(parsed.value);
    };
    socket.on("data", onData).on("close", onClose);
  });
}

/**
 * Gives nothing if the reply has not all come.
 * @param {Buffer} bytes
 * @param {number} start
 * @returns {{ value: Reply | Error, end: number } | undefined}
 */
function parse(bytes, start) {
  const lineEnd = bytes.indexOf("\r\n", start);
  if (lineEnd < 0) return undefined;
  const [kind, text] = [String.fromCharCode(bytes[start]), bytes.toString("utf8", start + 1, lineEnd)];
  const count = Number(text);
  let end = lineEnd + 2;
  if (kind === "+") return { value: text, end };
  if (kind === "-") return { value: new Error(text), end };
  if (kind === ":") return { value: count, end };
  if (count < 0) return { value: null, end };
  if (kind === "$") {
    if (bytes.length < end + count + 2) return undefined;
    return { value: bytes.toString("utf8", end, end + count), end: end + count + 2 };
  }
  const items = [];
  while (items.length < count) {
    const item = parse(bytes, end);
    if (!item) return undefined;
    items.push(item.value);
    end = item.end;
  }
  return { value: items, end };
}

module.exports = { Connection };
