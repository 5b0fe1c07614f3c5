// What applications do with node-redis.
const assert = require('node:assert/strict');
const { createClient, WatchError } = require('redis');
const { urls, becomes, run } = require('./check');

run(async () => {
  const [a, b] = urls.map((url) => createClient({ url }));
  const sub = b.duplicate();
  await Promise.all([a, b, sub].map((c) => c.connect()));

  // Commands of one tick are pipelined.
  await Promise.all(Array.from({ length: 100 }, (_, i) => a.set(`js:page:${i}`, String(i), { EX: 3600 })));
  assert.deepEqual(await a.multi().hSet('js:user', 'name', 'Ada').incrBy('js:n', 10).exec(), [1, 10]);
  await becomes({ name: 'Ada' }, async () => ({ ...await b.hGetAll('js:user') }));
  await becomes(100, async () => {
    const keys = new Set();
    for await (const key of b.scanIterator({ MATCH: 'js:page:*', COUNT: 7 })) keys.add(key);
    return keys.size;
  });
  await b.eval("return redis.call('INCRBY', KEYS[1], ARGV[1])", { keys: ['js:n'], arguments: ['5'] });
  await becomes('15', () => a.get('js:n'));

  const heard = [];
  await sub.subscribe('js:news', (message) => heard.push(message));
  await a.publish('js:news', 'hello');
  await becomes(['hello'], () => heard);

  const popped = b.executeIsolated((c) => c.blPop('js:queue', 30));
  await a.rPush('js:queue', 'job');
  assert.deepEqual(await popped, { key: 'js:queue', element: 'job' });

  await b.xGroupCreate('js:events', 'g', '0', { MKSTREAM: true });
  const id = await a.xAdd('js:events', '*', { k: 'v' });
  const [stream] = await b.xReadGroup('g', 'c', { key: 'js:events', id: '>' }, { BLOCK: 30000 });
  assert.equal(stream.messages[0].id, id);
  assert.equal(await b.xAck('js:events', 'g', id), 1);

  assert.equal(await a.set('lock:js', 'a', { NX: true, PX: 60000 }), 'OK');
  assert.equal(await b.set('lock:js', 'b', { NX: true, PX: 60000 }), null);
  await a.watch('lock:js');
  await b.del('lock:js');
  await assert.rejects(a.multi().set('lock:js', 'again').exec(), WatchError);

  await Promise.all([a, b, sub].map((c) => c.quit()));
});
