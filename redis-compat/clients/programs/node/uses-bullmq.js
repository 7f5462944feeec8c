// Job queues with BullMQ, which keeps its logic in Lua scripts and its events in streams.

const assert = require("node:assert/strict");
const { FlowProducer, Queue, QueueEvents, Worker } = require("bullmq");
const { eventually, run, url } = require("./checks.js");

const { hostname, port } = new URL(url);
const connection = { host: hostname, port: Number(port) };

async function open(name) {
  const events = new QueueEvents(name, { connection, lastEventId: "0" });
  await events.waitUntilReady();
  const work = (processor, options) => new Worker(name, processor, { connection, ...options });
  return { queue: new Queue(name, { connection }), events, work };
}

run({
  async "a job reports progress and a result"() {
    const { queue, events, work } = await open("sums");
    const progress = [];
    events.on("progress", ({ data }) => progress.push(data));
    work(async (job) => {
      await job.updateProgress(50);
      await job.log("halfway");
      return job.data.a + job.data.b;
    });
    const job = await queue.add("add", { a: 2, b: 3 });
    assert.equal(await job.waitUntilFinished(events), 5);
    await eventually(() => progress.includes(50));
    assert.deepEqual((await queue.getJobLogs(job.id)).logs, ["halfway"]);
    assert.equal((await queue.getWorkers()).length, 1);
  },

  async "a delayed job waits, and another can be promoted"() {
    const { queue, events, work } = await open("delays");
    work(async () => Date.now());
    const soon = await queue.add("soon", {}, { delay: 400 });
    const late = await queue.add("late", {}, { delay: 3_600_000 });
    assert.ok((await soon.waitUntilFinished(events)) >= soon.timestamp + 400);
    assert.equal(await late.getState(), "delayed");
    await late.promote();
    await late.waitUntilFinished(events);
  },

  async "retries back off, then succeed or fail for good"() {
    const { queue, events, work } = await open("retries");
    work(async (job) => {
      if (job.attemptsMade < job.data.failures) throw new Error("not yet");
      return job.attemptsMade;
    });
    const options = { attempts: 3, backoff: { type: "exponential", delay: 50 } };
    const lucky = await queue.add("lucky", { failures: 2 }, options);
    const doomed = await queue.add("doomed", { failures: 9 }, options);
    assert.equal(await lucky.waitUntilFinished(events), 2);
    await assert.rejects(doomed.waitUntilFinished(events), /not yet/);
    assert.equal((await queue.getJob(doomed.id)).attemptsMade, 3);
    assert.deepEqual(await queue.getJobCounts("completed", "failed"), { completed: 1, failed: 1 });
  },

  async "a flow's parent gets its children's results"() {
    const { events, work } = await open("flows");
    work(async (job) => {
      const below = Object.values(await job.getChildrenValues());
      return below.reduce((sum, value) => sum + value, job.data.n);
    });
    const node = (n, ...children) => ({ name: `n${n}`, queueName: "flows", data: { n }, children });
    const tree = node(1, node(10, node(100), node(1000)), node(10000));
    const { job } = await new FlowProducer({ connection }).add(tree);
    assert.equal(await job.waitUntilFinished(events), 11111);
  },

  async "priorities order jobs, and duplicates are dropped"() {
    const { queue, work } = await open("priorities");
    for (const priority of [3, 1, 2, 1]) {
      await queue.add("job", {}, { priority, deduplication: { id: `p${priority}` } });
    }
    const order = [];
    work(async (job) => order.push(job.opts.priority));
    await eventually(async () => (await queue.getCompletedCount()) === 3);
    assert.deepEqual(order, [1, 2, 3]);
  },

  async "a scheduler repeats a job"() {
    const { queue, work } = await open("schedules");
    work(async () => {});
    await queue.upsertJobScheduler("tick", { every: 100, limit: 3 });
    await eventually(async () => (await queue.getCompletedCount()) === 3);
  },

  async "two workers run each of 200 jobs once"() {
    const { queue, work } = await open("bulk");
    const seen = [];
    for (const _ of [1, 2]) work(async (job) => seen.push(job.data.n), { concurrency: 5 });
    const numbers = [...Array(200).keys()];
    await queue.addBulk(numbers.map((n) => ({ name: "job", data: { n } })));
    await eventually(async () => (await queue.getCompletedCount()) === 200);
    assert.deepEqual(seen.sort((a, b) => a - b), numbers);
    await queue.obliterate({ force: true });
    assert.equal(await queue.getCompletedCount(), 0);
  },
});
