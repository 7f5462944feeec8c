// The recipes of docs/testing.md.

import assert from "node:assert/strict";
import { once } from "node:events";
import { test } from "node:test";
import { Queue, Worker } from "bullmq";
import { Cluster, Redis } from "ioredis";
import { startServer } from "redloop";
import { serverPerTest } from "redloop/node-test";

const redis = serverPerTest();

test("a job that is delayed by an hour runs", async () => {
  const clock = redis.clock.moveApplicationToo();
  const connection = { host: redis.host, port: redis.port };
  const queue = new Queue("mail", { connection });
  const job = await queue.add("reminder", {}, { delay: 3_600_000 });
  const worker = new Worker("mail", async () => "sent", { connection });
  const completed = once(worker, "completed");
  assert.equal(await job.getState(), "delayed");

  await clock.advance(3_600_000);
  assert.equal((await completed)[1], "sent");
  await Promise.all([worker.close(), queue.close()]);
});

test("a client that sees the new date finds the server's clock moved too", async () => {
  const client = new Redis(redis.url);
  await client.ping();
  const soon = Date.now() + 1_800_000;
  const advanced = redis.clock.moveApplicationToo().advance(3_600_000);
  while (Date.now() < soon) await new Promise(setImmediate);
  const [seconds] = await client.time();
  client.disconnect();
  await advanced;
  assert.ok(Number(seconds) * 1000 > soon);
});

test("a cluster client outlives a node", async () => {
  const server = await startServer({ cluster: { shards: 3, replicas: 1 } });
  const client = new Cluster(await server.cluster.nodes());
  client.on("error", () => {});
  await client.set("cart", "full");
  const owner = await server.cluster.owner("cart");
  await server.cluster.kill(owner);
  assert.notEqual((await server.cluster.owner("cart")).id, owner.id);
  assert.equal(await client.get("cart"), "full");
  client.disconnect();
  await server.stop();
});
