"use strict";

const { expect, test } = require("@jest/globals");
const { serverPerTest } = require("redloop/jest");

const server = serverPerTest();

test.each([1, 2])("test %i has a server and a clock of its own", async () => {
  expect(process.env.REDIS_URL).toBe(server.url);
  expect(await server.call("INCR", "visits")).toBe(1);
  expect(new Date().getUTCFullYear()).not.toBe(2001);
  await server.clock.moveApplicationToo().set(Date.UTC(2001, 5));
  expect(new Date().getUTCFullYear()).toBe(2001);
});
