// Servers for Jest.
"use strict";

const { afterAll, afterEach, beforeAll, beforeEach } = require("@jest/globals");
const { serverBetween } = require("./hooks.js");

/**
 * Gives each test a server of its own.
 * @param {import("./index.js").Options} [options]
 */
const serverPerTest = (options) => serverBetween(beforeEach, afterEach, options);

/**
 * Gives the tests of this file, or of this group, one server.
 * @param {import("./index.js").Options} [options]
 */
const serverPerFile = (options) => serverBetween(beforeAll, afterAll, options);

module.exports = { serverPerFile, serverPerTest };
