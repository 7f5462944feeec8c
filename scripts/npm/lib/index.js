// Starts private servers from the `redloop` binary.
"use strict";

const { spawn } = require("node:child_process");
const { binaryPath } = require("./binary.js");
const { Clock } = require("./clock.js");
const { Connection } = require("./connection.js");
const { Checkpoints, Cluster, Faults } = require("./controls.js");

/**
 * @typedef {object} Options
 * @property {Record<string, string | number>} [settings] As in redis.conf: `{ maxmemory: "100mb" }`.
 * @property {string} [configFile]
 * @property {boolean} [tls] Speak TLS, with a certificate made for this server.
 * @property {{ shards: number, replicas?: number }} [cluster] Start a whole cluster.
 */

/** @typedef {import("node:child_process").ChildProcessWithoutNullStreams} Child */

/** It ends with `stop`, when it is disposed of, or with this process. */
class Server {
  #child;
  #connection;
  #closed;

  /**
   * Use `startServer`.
   * @param {Child} child
   * @param {Record<string, string>} environment
   */
  constructor(child, environment) {
    this.#child = child;
    this.#connection = new Connection(environment);
    this.#closed = new Promise((resolve) => child.once("exit", resolve));
    /** The variables that `redloop run` would give a command. */
    this.environment = environment;
    this.url = environment.REDIS_URL;
    this.host = environment.REDIS_HOST;
    this.port = Number(environment.REDIS_PORT);
    const call = this.call.bind(this);
    this.clock = new Clock(call);
    this.checkpoints = new Checkpoints(call);
    this.faults = new Faults(call);
    this.cluster = new Cluster(call);
  }

  /**
   * Runs any command. An error reply is a rejection.
   * @param {(string | number)[]} words
   */
  call(...words) {
    return this.#connection.call(words);
  }

  /** @param {number} number */
  async seed(number) {
    await this.call("DEV.SEED", number);
  }

  /**
   * Drops every client, and turns new ones away for that long.
   * @param {number} milliseconds
   */
  async outage(milliseconds) {
    await this.call("DEV.OUTAGE", milliseconds);
  }

  /** Puts everything but the checkpoints back as it was at the start. */
  async reset() {
    await this.call("DEV.RESET");
    this.clock.releaseApplication();
  }

  async stop() {
    this.clock.releaseApplication();
    this.#connection.close();
    this.#child.ref();
    this.#child.stdin.end();
    await this.#closed;
  }

  [Symbol.asyncDispose]() {
    return this.stop();
  }
}

/**
 * Starts an empty server on a free loopback port.
 * @param {Options} [options]
 * @returns {Promise<Server>}
 */
function startServer(options = {}) {
  return new Promise((resolve, reject) => {
    // Detached, it outlasts a Ctrl-C for as long as the caller's teardown needs it. It ends when its
    // input closes, so it goes even if this process is killed.
    const child = spawn(binaryPath(), ["run", ...flags(options), "--hold"], { detached: true, windowsHide: true });
    let [output, errors] = ["", ""];
    child.on("error", reject);
    child.on("close", () => reject(new Error(`redloop did not start: ${errors.trim()}`)));
    child.stdin.on("error", () => {});
    child.stderr.setEncoding("utf8").on("data", (text) => (errors += text));
    child.stdout.setEncoding("utf8").on("data", (text) => {
      output += text;
      if (!output.endsWith("\n\n")) return;
      // What follows is its log, if one was asked for.
      child.stderr.removeAllListeners("data").on("data", (text) => process.stderr.write(text));
      const pipes = /** @type {import("node:net").Socket[]} */ ([child.stdin, child.stdout, child.stderr]);
      [child, ...pipes].forEach((handle) => handle.unref());
      const pairs = output.trim().split("\n").map((line) => line.split(/=(.*)/));
      resolve(new Server(child, Object.fromEntries(pairs)));
    });
  });
}

/** @param {Options} options */
function flags({ settings = {}, configFile, tls, cluster }) {
  const layout = cluster && { "cluster-shards": cluster.shards, "cluster-replicas": cluster.replicas ?? 0 };
  const pairs = Object.entries({ ...settings, ...layout });
  return [
    ...(configFile ? [configFile] : []),
    ...(tls ? ["--tls"] : []),
    ...pairs.flatMap(([name, value]) => [`--${name}`, String(value)]),
  ];
}

module.exports = { Server, binaryPath, startServer };
