// What applications do with ioredis.
const assert = require('node:assert/strict');
const { Redis } = require('ioredis');
const { urls, becomes, run } = require('./check');

run(async () => {
  const [a, b, sub] = urls.map((url) => new Redis(url));

  const pipeline = a.pipeline();
  for (let i = 0; i < 100; i++) pipeline.set(`io:page:${i}`, i, 'EX', 3600);
  await pipeline.exec();
  assert.deepEqual(await a.multi().hset('io:user', { name: 'Ada' }).incrby('io:n', 10).exec(), [[null, 1], [null, 10]]);
  await becomes({ name: 'Ada' }, async () => ({ ...await b.hgetall('io:user') }));
  await becomes(100, async () => new Set((await b.scanStream({ match: 'io:page:*', count: 7 }).toArray()).flat()).size);
  b.defineCommand('add', { numberOfKeys: 1, lua: "return redis.call('INCRBY', KEYS[1], ARGV[1])" });
  await b.add('io:n', 2);
  await b.add('io:n', 3);
  await becomes('15', () => a.get('io:n'));

  const heard = [];
  sub.on('pmessage', (_pattern, _channel, message) => heard.push(message));
  await sub.psubscribe('io:news:*');
  await a.publish('io:news:eu', 'hello');
  await becomes(['hello'], () => heard);

  const popped = b.blpop('io:queue', 30);
  await a.rpush('io:queue', 'job');
  assert.deepEqual(await popped, ['io:queue', 'job']);

  const read = b.xread('BLOCK', 30000, 'STREAMS', 'io:events', '0');
  const id = await a.xadd('io:events', '*', 'k', 'v');
  assert.deepEqual(await read, [['io:events', [[id, ['k', 'v']]]]]);

  assert.equal(await a.set('lock:io', 'a', 'PX', 60000, 'NX'), 'OK');
  assert.equal(await b.set('lock:io', 'b', 'PX', 60000, 'NX'), null);

  await Promise.all([a, b, sub].map((c) => c.quit()));
});
