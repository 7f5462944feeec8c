// ioredis's cluster client, against the cluster at REDIS_HOST and REDIS_PORT.

const assert = require("node:assert/strict");
const { once } = require("node:events");
const { Cluster } = require("ioredis");

async function main() {
  const node = { host: process.env.REDIS_HOST, port: Number(process.env.REDIS_PORT) };
  // Reading from any node makes the client send READONLY.
  const cluster = new Cluster([node], { scaleReads: "all" });
  const listener = new Cluster([node]);
  await Promise.all([once(cluster, "ready"), once(listener, "ready")]);
  assert.deepEqual(cluster.nodes("master").map((it) => it.options.port), [node.port]);

  const keys = Array.from({ length: 200 }, (_, number) => `key:${number}`);
  await Promise.all(keys.map((key) => cluster.set(key, key)));
  assert.deepEqual(await Promise.all(keys.map((key) => cluster.get(key))), keys);

  const replies = await cluster.multi().incr("{user}:a").incr("{user}:b").exec();
  assert.deepEqual(replies, [[null, 1], [null, 1]]);
  assert.deepEqual(await cluster.mget("{user}:a", "{user}:b"), ["1", "1"]);
  await assert.rejects(cluster.mget("a", "b"), /CROSSSLOT/);

  cluster.defineCommand("bump", { numberOfKeys: 1, lua: "return redis.call('INCR', KEYS[1])" });
  assert.equal(await cluster.bump("{user}:a"), 2);

  await listener.subscribe("news");
  const message = once(listener, "message");
  await cluster.publish("news", "hello");
  assert.deepEqual(await message, ["news", "hello"]);

  await Promise.all([cluster.quit(), listener.quit()]);
  console.log("ioredis: ok");
}

// The client retries for ever when it cannot make sense of a cluster.
setTimeout(() => assert.fail("timed out"), 60_000).unref();
main();
