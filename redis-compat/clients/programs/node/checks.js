// Runs named checks in order, and prints a line for each.

const { setTimeout: sleep } = require("node:timers/promises");

const TIMEOUT_MS = 60_000;

async function eventually(condition) {
  const deadline = Date.now() + TIMEOUT_MS;
  while (!(await condition())) {
    if (Date.now() > deadline) throw new Error(`never true: ${condition}`);
    await sleep(20);
  }
}

async function run(checks) {
  for (const [name, check] of Object.entries(checks)) {
    const timeout = sleep(TIMEOUT_MS).then(() => Promise.reject(new Error("timed out")));
    try {
      await Promise.race([check(), timeout]);
      console.log(`ok - ${name}`);
    } catch (error) {
      console.log(`not ok - ${name}\n`, error);
    }
  }
  // The checks leave their connections open.
  process.exit(0);
}

module.exports = { eventually, run, url: process.env.REDIS_URL };
