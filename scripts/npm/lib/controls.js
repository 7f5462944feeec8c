// The other DEV commands as methods. docs/testing.md says what each does.
"use strict";

/** @typedef {(...words: (string | number)[]) => Promise<import("./connection.js").Reply>} Call */

/**
 * Which requests a fault hits.
 * @typedef {object} Filters
 * @property {string} [command]
 * @property {string} [key]
 * @property {string} [client]
 * @property {string} [category]
 * @property {number} [skip]
 * @property {number} [times]
 * @property {number} [probability]
 */

/**
 * @typedef {object} ClusterNode
 * @property {string} id
 * @property {string} host
 * @property {number} port
 * @property {string | null} primary The id of its primary, if it is a replica.
 * @property {boolean} isDown
 * @property {[number, number][]} slots The first and last of each range.
 */

class Checkpoints {
  #call;

  /** @param {Call} call */
  constructor(call) {
    this.#call = call;
  }

  /** @param {string} name */
  async save(name) {
    await this.#call("DEV.CHECKPOINT", "SAVE", name);
  }

  /**
   * With `fresh`, each TTL has what it had left when it was saved.
   * @param {string} name
   */
  async restore(name, { fresh = false } = {}) {
    await this.#call("DEV.CHECKPOINT", "RESTORE", name, ...(fresh ? ["FRESH"] : []));
  }

  /** @param {string} name */
  async drop(name) {
    await this.#call("DEV.CHECKPOINT", "DROP", name);
  }

  async names() {
    return /** @type {string[]} */ (await this.#call("DEV.CHECKPOINT", "LIST"));
  }
}

class Faults {
  #call;

  /** @param {Call} call */
  constructor(call) {
    this.#call = call;
  }

  /**
   * @param {string} text
   * @param {Filters} [filters]
   */
  error(text, filters) {
    return this.#add(filters, "ERROR", text);
  }

  /**
   * @param {number} milliseconds
   * @param {Filters} [filters]
   */
  delay(milliseconds, filters) {
    return this.#add(filters, "DELAY", milliseconds);
  }

  /**
   * Closes the connection, before the command runs or after.
   * @param {"before" | "after"} when
   * @param {Filters} [filters]
   */
  drop(when, filters) {
    return this.#add(filters, "DROP", when);
  }

  /** DEV.FAULT LIST's reply. */
  live() {
    return this.#call("DEV.FAULT", "LIST");
  }

  async clear() {
    await this.#call("DEV.FAULT", "CLEAR");
  }

  /**
   * @param {Filters | undefined} filters
   * @param {(string | number)[]} effect
   */
  async #add(filters, ...effect) {
    const given = Object.entries(filters ?? {}).filter(([, value]) => value !== undefined);
    await this.#call("DEV.FAULT", "ADD", ...given.flat(), ...effect);
  }
}

class Cluster {
  #call;

  /** @param {Call} call */
  constructor(call) {
    this.#call = call;
  }

  async nodes() {
    return String(await this.#call("CLUSTER", "NODES")).trim().split("\n").map(parseNode);
  }

  /** @param {string} key */
  async slot(key) {
    return Number(await this.#call("CLUSTER", "KEYSLOT", key));
  }

  /** @param {string} key */
  async owner(key) {
    const [slot, nodes] = [await this.slot(key), await this.nodes()];
    const owner = nodes.find((node) => node.slots.some(([first, last]) => first <= slot && slot <= last));
    if (!owner) throw new Error(`No node owns slot ${slot}.`);
    return owner;
  }

  /**
   * @param {number} slot
   * @param {ClusterNode} to
   */
  async move(slot, to, { halfway = false } = {}) {
    await this.#call("DEV.CLUSTER", "MOVE", slot, to.id, ...(halfway ? ["HALFWAY"] : []));
  }

  /** @param {ClusterNode} node */
  async kill(node, { failover = true } = {}) {
    await this.#call("DEV.CLUSTER", "KILL", node.id, ...(failover ? [] : ["NOFAILOVER"]));
    // If that was our own node, it closes the connection after its reply. The next call must not meet that.
    await this.#call("PING").catch(() => {});
  }

  /** @param {ClusterNode} node */
  async revive(node) {
    await this.#call("DEV.CLUSTER", "REVIVE", node.id);
  }
}

/**
 * @param {string} line
 * @returns {ClusterNode}
 */
function parseNode(line) {
  const [id, addresses, flags, primary, ...rest] = line.split(" ");
  const address = addresses.split("@")[0];
  const colon = address.lastIndexOf(":");
  // A slot in brackets is one that is being moved.
  const ranges = rest.slice(4).filter((text) => !text.startsWith("["));
  return {
    id,
    host: address.slice(0, colon),
    port: Number(address.slice(colon + 1)),
    primary: primary === "-" ? null : primary,
    isDown: flags.split(",").includes("fail"),
    slots: ranges.map((text) => text.split("-").map(Number)).map(([first, last]) => [first, last ?? first]),
  };
}

module.exports = { Checkpoints, Cluster, Faults };
