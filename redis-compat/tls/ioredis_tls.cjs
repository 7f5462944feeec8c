// ioredis, against the server that `redloop run --tls` names.

const assert = require("node:assert/strict");
const { once } = require("node:events");
const { readFileSync } = require("node:fs");
const Redis = require("ioredis");

async function main() {
  const tls = { ca: readFileSync(process.env.REDIS_CA_FILE) };
  const client = new Redis(process.env.REDIS_URL, { tls });
  const listener = client.duplicate();
  await listener.subscribe("news");
  const heard = once(listener, "message");
  const text = "x".repeat(1 << 20);
  await client.publish("news", text);
  assert.deepEqual(await heard, ["news", text]);

  const counts = await Promise.all(Array.from({ length: 5000 }, () => client.incr("count")));
  assert.equal(counts.at(-1), 5000);
  await Promise.all([client.quit(), listener.quit()]);
  console.log("ok: ioredis");
}

main().catch((error) => {
  console.error(error);
  process.exit(1);
});
