// What the Node.js programs share. The arguments are the URLs of three nodes.
const assert = require('node:assert/strict');
const { setTimeout: sleep } = require('node:timers/promises');
const { isDeepStrictEqual } = require('node:util');

exports.urls = process.argv.slice(2);

exports.becomes = async (want, read) => {
  const deadline = Date.now() + 30000;
  while (!isDeepStrictEqual(await read(), want) && Date.now() < deadline) await sleep(10);
  assert.deepEqual(await read(), want);
};

exports.run = (test) => test().then(() => console.log('passed'), (error) => {
  console.error(error);
  process.exit(1);
});
