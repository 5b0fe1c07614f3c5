// BullMQ across nodes on which bull: is a strong prefix.
const assert = require('node:assert/strict');
const { FlowProducer, Queue, QueueEvents, Worker } = require('bullmq');
const { urls, becomes, run } = require('./check');

run(async () => {
  const [first, ...others] = urls.map((url) => ({ connection: { host: new URL(url).hostname, port: Number(new URL(url).port) } }));
  const queue = new Queue('mail', first);
  const events = new QueueEvents('mail', first);
  const flows = new FlowProducer(first);
  await events.waitUntilReady();

  const runs = [];
  const workers = others.map((options) => new Worker('mail', async (job) => {
    if (job.name === 'flaky' && job.attemptsMade === 0) throw new Error('as planned');
    runs.push(job.data.n);
    return job.data.n ** 2;
  }, options));
  for (const emitter of [queue, events, ...workers]) emitter.on('error', assert.ifError);

  const jobs = await queue.addBulk(Array.from({ length: 20 }, (_, n) => ({ name: 'plain', data: { n }, opts: { priority: n % 3 } })));
  jobs.push(await queue.add('delayed', { n: 20 }, { delay: 100 }));
  jobs.push(await queue.add('flaky', { n: 21 }, { attempts: 2 }));
  jobs.push((await flows.add({ name: 'parent', queueName: 'mail', data: { n: 22 }, children: [{ name: 'child', queueName: 'mail', data: { n: 23 } }] })).job);
  for (const job of jobs) assert.equal(await job.waitUntilFinished(events, 30000), job.data.n ** 2);
  await becomes(24, () => queue.getCompletedCount());

  await Promise.all([...workers, events, flows, queue].map((part) => part.close()));
  assert.deepEqual(runs.sort((x, y) => x - y), [...Array(24).keys()], 'each job should run once');
});
