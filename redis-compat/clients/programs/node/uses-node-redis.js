// The everyday features of node-redis, in both protocols.

const assert = require("node:assert/strict");
const { createClient, WatchError } = require("redis");
const { eventually, run, url } = require("./checks.js");

const connect = (options) => createClient({ url, ...options }).connect();

const everyday = {
  async "typed replies"(redis) {
    await redis.hSet("user", { name: "Zoë", age: 30 });
    assert.deepEqual({ ...(await redis.hGetAll("user")) }, { name: "Zoë", age: "30" });
    assert.deepEqual(await redis.hExpire("user", ["age", "none"], 900), [1, -2]);
    const scores = [
      { value: "a", score: 1.5 },
      { value: "b", score: Infinity },
    ];
    await redis.zAdd("board", scores);
    assert.deepEqual(await redis.zRangeWithScores("board", 0, -1), scores);
  },

  async "WATCH stops a transaction"(redis) {
    await redis.watch("balance");
    await (await redis.duplicate().connect()).set("balance", 5);
    await assert.rejects(redis.multi().incr("balance").exec(), WatchError);
    assert.deepEqual(await redis.multi().incr("balance").get("balance").exec(), [6, "6"]);
  },

  async "publish and subscribe"(redis) {
    const [subscriber, heard] = [await redis.duplicate().connect(), []];
    await subscriber.subscribe("news", (message) => heard.push(message));
    assert.equal(await redis.publish("news", "hello"), 1);
    await eventually(() => heard.includes("hello"));
    await subscriber.unsubscribe();
  },

  async "scanIterator finds every key"(redis) {
    const keys = Array.from({ length: 1000 }, (_, n) => `item:${n}`);
    await Promise.all(keys.map((key) => redis.set(key, 1)));
    const found = [];
    for await (const page of redis.scanIterator({ MATCH: "item:*" })) found.push(...page);
    assert.deepEqual(new Set(found), new Set(keys));
  },

  async "functions"(redis) {
    const body = "function(keys) return redis.call('incr', keys[1]) end";
    const library = `#!lua name=counters\nredis.register_function('bump', ${body})`;
    assert.equal(await redis.functionLoad(library, { REPLACE: true }), "counters");
    assert.equal(await redis.fCall("bump", { keys: ["n"] }), 1);
    assert.equal((await redis.functionList())[0].functions[0].name, "bump");
  },

  async "consumer groups"(redis) {
    await redis.xGroupCreate("log", "readers", "0", { MKSTREAM: true });
    const id = await redis.xAdd("log", "*", { level: "high" });
    await redis.xReadGroup("readers", "a", { key: "log", id: ">" });
    const { messages } = await redis.xAutoClaim("log", "readers", "b", 0, "0");
    assert.deepEqual([messages[0].id, messages[0].message.level], [id, "high"]);
    assert.equal((await redis.xPending("log", "readers")).consumers[0].name, "b");
  },
};

const checks = {
  async "the client-side cache is invalidated"() {
    const [cached, writer] = [await connect({ RESP: 3, clientSideCache: {} }), await connect()];
    await writer.set("price", "1");
    assert.deepEqual([await cached.get("price"), await cached.get("price")], ["1", "1"]);
    assert.equal(cached.clientSideCache.stats().hitCount, 1);
    await writer.set("price", "2");
    await eventually(async () => (await cached.get("price")) === "2");
  },
};
for (const RESP of [2, 3]) {
  for (const [name, check] of Object.entries(everyday)) {
    checks[`${name}, in RESP${RESP}`] = async () => {
      const redis = await connect({ RESP });
      await redis.flushAll();
      await check(redis);
    };
  }
}
run(checks);
