import assert from "node:assert/strict";
import { execFileSync, spawn } from "node:child_process";
import { once } from "node:events";
import { mkdtempSync, readdirSync } from "node:fs";
import { connect } from "node:net";
import { describe, test } from "node:test";
import { setTimeout as pause } from "node:timers/promises";
import { startServer } from "redloop";
import { serverPerFile } from "redloop/node-test";

test("a bad setting is an error that says why", async () => {
  await assert.rejects(startServer({ settings: { maxmemory: "lots" } }), /must be a memory value/);
});

test("the controls log in and speak TLS, and disposal ends the process", async () => {
  const server = await startServer({ tls: true, settings: { requirepass: "p@ss" } });
  assert.match(server.url, /^rediss:/);
  const pid = Number(/process_id:(\d+)/.exec(await server.call("INFO", "server"))[1]);
  await assert.rejects(server.checkpoints.restore("none"), /no such checkpoint/);
  await server[Symbol.asyncDispose]();
  assert.throws(() => process.kill(pid, 0), { code: "ESRCH" });
});

test("a server does not keep its parent alive, and cleans up after it", async () => {
  const folder = mkdtempSync("temporary-");
  const program = `console.log(require("fs").readdirSync("${folder}").length, process.env.REDIS_URL)`;
  const env = { ...process.env, TMPDIR: folder, TMP: folder };
  const seen = execFileSync(process.execPath, ["--import", "redloop/register", "-e", program], { env });
  assert.match(String(seen), /^1 redis:/);
  for (let tries = 0; readdirSync(folder).length > 0; tries++) {
    assert.ok(tries < 6000);
    await pause(10);
  }
});

test("a server stops when its parent is killed", { timeout: 60_000 }, async () => {
  const program = "console.log(process.env.REDIS_PORT); process.stdin.resume()";
  const parent = spawn(process.execPath, ["--import", "redloop/register", "-e", program]);
  const [port] = await once(parent.stdout, "data");
  const socket = connect(Number(port), "127.0.0.1").on("error", () => {});
  socket.write("PING\r\n");
  assert.equal(String(await once(socket, "data")), "+PONG\r\n");
  parent.kill("SIGKILL");
  await new Promise((resolve) => socket.resume().once("close", resolve));
});

describe("a group that shares a server", () => {
  const server = serverPerFile();
  test("writes", async () => assert.equal(await server.call("INCR", "n"), 1));
  test("and reads", async () => assert.equal(await server.call("GET", "n"), "1"));
});
