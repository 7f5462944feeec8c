// Finds the binary, which npm installs as an optional dependency for each system.
"use strict";

/** @returns {string} */
function binaryPath() {
  if (process.env.REDLOOP_BINARY) return process.env.REDLOOP_BINARY;
  const name = `redloop-${process.platform}-${process.arch}`;
  try {
    return require.resolve(`${name}/redloop${process.platform === "win32" ? ".exe" : ""}`);
  } catch (cause) {
    const advice = "Install with optional dependencies, or set REDLOOP_BINARY.";
    throw new Error(`The package ${name} is not installed. ${advice}`, { cause });
  }
}

module.exports = { binaryPath };
