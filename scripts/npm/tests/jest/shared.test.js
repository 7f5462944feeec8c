"use strict";

const { expect, test } = require("@jest/globals");
const { serverPerFile } = require("redloop/jest");

const server = serverPerFile();

test.each([1, 2])("test %i shares a server with this file alone", async (visits) => {
  expect(await server.call("INCR", "visits")).toBe(visits);
});
