// Servers for Vitest.

import { afterAll, afterEach, beforeAll, beforeEach } from "vitest";
import { serverBetween } from "./hooks.js";

/**
 * Gives each test a server of its own.
 * @param {import("./index.js").Options} [options]
 */
export const serverPerTest = (options) => serverBetween(beforeEach, afterEach, options);

/**
 * Gives the tests of this file, or of this group, one server.
 * @param {import("./index.js").Options} [options]
 */
export const serverPerFile = (options) => serverBetween(beforeAll, afterAll, options);
