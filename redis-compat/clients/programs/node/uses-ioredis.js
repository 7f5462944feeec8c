// The everyday features of ioredis.

const assert = require("node:assert/strict");
const { once } = require("node:events");
const Redis = require("ioredis");
const { eventually, run, url } = require("./checks.js");

const redis = new Redis(url);

run({
  async "values, bytes and hashes"() {
    const bytes = Buffer.from([0, 255, 13, 10]);
    await redis.set("bytes", bytes, "EX", 900);
    assert.deepEqual(await redis.getBuffer("bytes"), bytes);
    await redis.hset("user", { name: "Zoë", visits: 1 });
    assert.equal(await redis.hincrbyfloat("user", "visits", 0.1), "1.1");
    assert.deepEqual(await redis.hgetall("user"), { name: "Zoë", visits: "1.1" });
  },

  async "a pipeline goes on after an error"() {
    const replies = await redis.pipeline().set("p", "x").incr("p").get("p").exec();
    assert.match(replies[1][0].message, /not an integer/);
    assert.deepEqual(replies[2], [null, "x"]);
  },

  async "WATCH stops a transaction"() {
    await redis.watch("balance");
    await redis.duplicate().set("balance", 5);
    assert.equal(await redis.multi().incr("balance").exec(), null);
    assert.deepEqual(await redis.multi().incr("balance").exec(), [[null, 6]]);
  },

  async "a defined command survives SCRIPT FLUSH"() {
    redis.defineCommand("add", { numberOfKeys: 1, lua: "return redis.call('incrby', KEYS[1], 2)" });
    assert.equal(await redis.add("n"), 2);
    await redis.script("FLUSH");
    assert.equal(await redis.add("n"), 4);
  },

  async "a subscriber comes back after it is killed"() {
    const subscriber = redis.duplicate();
    await subscriber.psubscribe("news.*");
    assert.equal(await redis.client("KILL", "TYPE", "pubsub"), 1);
    const message = once(subscriber, "pmessage");
    await eventually(() => redis.publish("news.art", "hello"));
    assert.deepEqual(await message, ["news.*", "news.art", "hello"]);
  },

  async "scanStream finds every key"() {
    const keys = Array.from({ length: 1000 }, (_, n) => `item:${n}`);
    const batching = redis.duplicate({ enableAutoPipelining: true });
    await Promise.all(keys.map((key) => batching.set(key, 1)));
    const pages = await redis.scanStream({ match: "item:*" }).toArray();
    assert.deepEqual(new Set(pages.flat()), new Set(keys));
  },

  async "a blocked consumer gets a stream's entry"() {
    await redis.xgroup("CREATE", "log", "readers", "$", "MKSTREAM");
    const read = redis.duplicate().xreadgroup("GROUP", "readers", "a", "BLOCK", 0, "STREAMS", "log", ">");
    await eventually(async () => (await redis.info("clients")).includes("blocked_clients:1"));
    const id = await redis.xadd("log", "*", "level", "high");
    assert.deepEqual((await read).flat(Infinity), ["log", id, "level", "high"]);
    assert.equal(await redis.xack("log", "readers", id), 1);
  },

  async "a monitor sees commands"() {
    const seen = [];
    (await redis.monitor()).on("monitor", (_time, words) => seen.push(words.join("|")));
    await redis.set("watched", "two words");
    await eventually(() => seen.includes("set|watched|two words"));
  },
});
