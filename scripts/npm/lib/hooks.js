// Ties a server's life to a test framework's hooks.
"use strict";

const { startServer } = require("./index.js");

/** @typedef {import("./index.js").Server} Server */
/** @typedef {import("./index.js").Options} Options */
/** @typedef {(action: () => Promise<void>) => unknown} Hook */

/**
 * The result stands for whichever server is running. Meanwhile REDIS_URL and its kin name that one.
 * @param {Hook} before
 * @param {Hook} after
 * @param {Options} [options]
 * @returns {Server}
 */
function serverBetween(before, after, options) {
  /** @type {Server | undefined} */
  let server;
  /** @type {NodeJS.ProcessEnv} */
  let outer = {};
  before(async () => {
    server = await startServer(options);
    outer = { ...process.env };
    Object.assign(process.env, server.environment);
  });
  after(async () => {
    for (const name of Object.keys(server?.environment ?? {})) {
      if (outer[name] === undefined) delete process.env[name];
      else process.env[name] = outer[name];
    }
    await server?.stop();
    server = undefined;
  });
  return new Proxy(/** @type {Server} */ ({}), {
    get(_, name) {
      if (!server) throw new Error("This redloop server runs only inside tests and their hooks.");
      const member = Reflect.get(server, name);
      return typeof member === "function" ? member.bind(server) : member;
    },
  });
}

module.exports = { serverBetween };
