// Counts through ioredis's cluster client while slots move between the primaries.

const assert = require("node:assert/strict");
const { Cluster, Redis } = require("ioredis");

const KEYS = [..."abc"].flatMap((tag) => [0, 1, 2, 3].map((number) => `{${tag}}:${number}`));
const MOVES = 30;

async function main() {
  const addresses = process.env.REDIS_CLUSTER_NODES.split(",");
  const cluster = new Cluster(addresses);
  const primaries = addresses.slice(0, 3).map((address) => new Redis(`redis://${address}`));
  const ids = await Promise.all(primaries.map((node) => node.cluster("MYID")));

  let isMoving = true;
  let rounds = 0;
  const count = async () => {
    while (isMoving) {
      await Promise.all(KEYS.map((key) => cluster.incr(key)));
      rounds += 1;
    }
  };
  const counters = Promise.all([count(), count(), count()]);

  // These tags start on the first, second and third primary. Each goes round the three.
  const slots = await Promise.all([..."bca"].map((tag) => primaries[0].cluster("KEYSLOT", tag)));
  for (let move = 0; move < MOVES; move += 1) {
    const target = ids[(move + Math.floor(move / 3) + 1) % 3];
    for (const extent of [["HALFWAY"], []]) {
      await primaries[move % 3].call("DEV.CLUSTER", "MOVE", slots[move % 3], target, ...extent);
      // This lets the counters meet each state.
      await Promise.all(KEYS.map((key) => cluster.get(key)));
    }
  }
  isMoving = false;
  await counters;

  const values = await Promise.all(KEYS.map((key) => cluster.get(key)));
  assert.deepEqual(values, Array(KEYS.length).fill(String(rounds)));
  await Promise.all([cluster, ...primaries].map((client) => client.quit()));
  console.log(`ioredis: ${rounds * KEYS.length} increments over ${MOVES} moves are exact`);
}

// The client retries for ever when it cannot make sense of a cluster.
setTimeout(() => assert.fail("timed out"), 120_000).unref();
main();
