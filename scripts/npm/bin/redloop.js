#!/usr/bin/env node
// `npx redloop`: runs this system's binary, and ends as it does.
"use strict";

const { spawn } = require("node:child_process");
const { binaryPath } = require("../lib/binary.js");

// A binary that is missing or cannot start needs a sentence, and not a stack trace.
process.on("uncaughtException", (error) => {
  console.error(`redloop: ${error.message}`);
  process.exit(1);
});

const child = spawn(binaryPath(), process.argv.slice(2), { stdio: "inherit" });
// A terminal's Ctrl-C reaches the child by itself, and must not come twice.
const fromTerminal = process.stdin.isTTY || process.platform === "win32";
process.on("SIGINT", () => fromTerminal || child.kill("SIGINT"));
process.on("SIGTERM", () => child.kill("SIGTERM"));
process.on("SIGHUP", () => child.kill("SIGHUP"));
child.on("exit", (code, signal) => {
  if (signal === null) process.exit(code);
  process.removeAllListeners(signal);
  process.kill(process.pid, signal);
});
