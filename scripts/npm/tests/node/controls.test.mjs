// Each control that the recipes leave out.

import assert from "node:assert/strict";
import { once } from "node:events";
import { test } from "node:test";
import { Redis } from "ioredis";
import { startServer } from "redloop";
import { serverPerTest } from "redloop/node-test";

const redis = serverPerTest();

/** A client that does not reconnect. */
function connect({ host, port }) {
  const client = new Redis({ host, port, retryStrategy: null });
  client.on("error", () => {});
  return client;
}

test("faults, checkpoints and a reset", async () => {
  await redis.clock.freeze();
  await redis.call("SET", "k", "v", "PX", 1000);
  await redis.checkpoints.save("start");
  await redis.clock.advance(600);
  await redis.checkpoints.restore("start", { fresh: true });
  assert.equal(await redis.call("PTTL", "k"), 1000);
  await redis.faults.error("READONLY not now", { category: "write", skip: 1 });
  await redis.call("DEL", "other");
  await assert.rejects(redis.call("DEL", "k"), /READONLY not now/);
  await redis.reset();
  assert.deepEqual([await redis.call("DEL", "k"), await redis.checkpoints.names()], [0, ["start"]]);
});

test("a dropped checkpoint is gone", async () => {
  await redis.checkpoints.save("start");
  await redis.checkpoints.drop("start");
  assert.deepEqual(await redis.checkpoints.names(), []);
});

test("a seed repeats the random replies", async () => {
  await redis.call("SADD", "set", ...Array(500).keys());
  const draw = async (seed) => {
    await redis.seed(seed);
    return redis.call("SRANDMEMBER", "set", 20);
  };
  assert.deepEqual(await draw(1), await draw(1));
  assert.notDeepEqual(await draw(1), await draw(2));
});

test("a clock runs on from where it stood, and goes back to real time", async () => {
  const [moment, year] = [Date.UTC(2001, 5), 365 * 86_400_000];
  await redis.clock.freeze();
  await redis.clock.set(new Date(moment));
  assert.equal(await redis.clock.now(), moment);
  await redis.clock.resume();
  await redis.call("BLPOP", "nothing", 0.01);
  const later = await redis.clock.now();
  assert.ok(moment < later && later < moment + year);
  await redis.clock.reset();
  assert.ok(Math.abs((await redis.clock.now()) - Date.now()) < year);
});

test("a timeout can keep real time under a frozen clock", { timeout: 60_000 }, async () => {
  await redis.clock.freeze();
  await redis.clock.waits("real");
  assert.equal(await redis.call("BLPOP", "nothing", 0.01), null);
});

test("a fault delays or drops a request until it is cleared", async () => {
  await redis.faults.delay(200, { command: "ping" });
  const started = performance.now();
  await redis.call("PING");
  assert.ok(performance.now() - started >= 190);
  for (const when of ["before", "after"]) {
    await redis.faults.drop(when, { key: when, times: 1 });
    await assert.rejects(redis.call("INCR", when), /closed the connection/);
  }
  assert.deepEqual(await redis.call("MGET", "before", "after"), [null, "1"]);
  assert.equal((await redis.faults.live()).length, 1);
  await redis.faults.clear();
  assert.deepEqual(await redis.faults.live(), []);
});

test("an outage drops clients and turns new ones away until it ends", async () => {
  const client = connect(redis);
  await client.set("kept", "yes");
  const ended = new Promise((resolve) => client.once("end", resolve));
  await redis.outage(3_600_000);
  await ended;
  await assert.rejects(connect(redis).ping());
  await redis.outage(0);
  const next = connect(redis);
  await once(next, "ready");
  assert.equal(await next.get("kept"), "yes");
  next.disconnect();
});

test("a slot moves, and a node dies and comes back", async (context) => {
  const server = await startServer({ cluster: { shards: 2, replicas: 1 } });
  context.after(() => server.stop());
  const { cluster } = server;
  const [slot, owner] = [await cluster.slot("cart"), await cluster.owner("cart")];
  const other = (await cluster.nodes()).find((node) => !node.primary && node.id !== owner.id);
  const client = connect(owner);
  context.after(() => client.disconnect());
  await cluster.move(slot, other, { halfway: true });
  await assert.rejects(client.get("cart"), /ASK/);
  await cluster.move(slot, other);
  await assert.rejects(client.get("cart"), /MOVED/);

  await cluster.kill(other, { failover: false });
  assert.deepEqual(await cluster.owner("cart").then((it) => [it.id, it.isDown]), [other.id, true]);
  await cluster.revive(other);
  assert.equal((await cluster.owner("cart")).isDown, false);
});

test("the controls outlive the node that they are connected to", async (context) => {
  const server = await startServer({ cluster: { shards: 2 } });
  context.after(() => server.stop());
  for (let round = 0; round < 10; round++) {
    const id = await server.call("CLUSTER", "MYID");
    const node = (await server.cluster.nodes()).find((it) => it.id === id);
    await server.cluster.kill(node);
    await server.cluster.revive(node);
  }
  assert.ok((await server.cluster.nodes()).every((node) => !node.isDown));
});
