import assert from 'node:assert/strict';
import { test } from 'node:test';
import { setImmediate } from 'node:timers/promises';
import { withFaults } from '#src/storage/faults.js';
import { memoryStorage } from '#src/storage/memory.js';

const BYTES = Buffer.from('x');

for (const [fault, left] of Object.entries({ fail: 'old', 'land-then-fail': 'new' })) {
  test(`"${fault}" fails each call, and leaves the ${left} blob`, async () => {
    const inner = memoryStorage();
    await inner.put('old', BYTES);
    const storage = withFaults(inner, () => fault);
    await assert.rejects(storage.get('old'), { code: 'STORAGE_FAILED' });
    await assert.rejects(storage.list(''), { code: 'STORAGE_FAILED' });
    await assert.rejects(storage.put('new', BYTES), { code: 'STORAGE_FAILED' });
    await assert.rejects(storage.delete('old'), { code: 'STORAGE_FAILED' });
    assert.deepEqual(await inner.list(''), [{ name: left, size: 1 }]);
  });
}

test('calls are numbered, and wait for their decision', async () => {
  const calls = [];
  let release;
  const storage = withFaults(memoryStorage(), (call) => {
    calls.push(call);
    return call.operation === 'put' ? new Promise((resolve) => (release = resolve)) : undefined;
  });
  const putting = storage.put('blob', BYTES);
  await setImmediate();
  assert.deepEqual(await storage.list('b'), []);
  release();
  await putting;
  assert.equal((await storage.get('blob')).length, 1);
  assert.deepEqual(calls, [
    { operation: 'put', name: 'blob', number: 0 },
    { operation: 'list', name: 'b', number: 1 },
    { operation: 'get', name: 'blob', number: 2 },
  ]);
});
