import assert from 'node:assert/strict';
import { test } from 'node:test';
import { fromBytes } from '#src/base/byte-string.js';
import { MiB } from '#src/base/bytes.js';
import { Claims } from '#src/block/claims.js';
import { ThreadPool } from '#src/platform/thread-pool.js';
import { claimAll } from '../support/claiming.js';
import { seededBytes, seededRandom } from '../support/random.js';
import { keylessRepository } from '../support/repository.js';
import { setUp } from '../support/tasks.js';
import { assertHoldsContent, inSession, streamContent } from '../support/writing.js';

function randomIds(count, length) {
  const bytes = fromBytes(seededRandom(length).bytes(count * length));
  return Array.from({ length: count }, (_, place) =>
    bytes.slice(place * length, (place + 1) * length),
  );
}

for (const length of [16, 20, 32]) {
  test(`claims on ids of ${length} bytes survive growth, and tell near twins apart`, () => {
    const claims = Claims.create(length);
    const ids = randomIds(3000, length).map((id) => id.slice(0, -1));
    assert.ok(ids.every((id) => claims.claim(`${id}a`)));
    assert.ok(ids.every((id) => claims.has(`${id}a`) && !claims.claim(`${id}a`)));
    assert.ok(ids.every((id) => !claims.has(`${id}b`)));
  });
}

test('an id that looks like a free slot is stored again, never skipped', () => {
  const claims = Claims.create(16);
  const id = '\0\0\0\0'.padEnd(16, 'x');
  assert.deepEqual([claims.claim(id), claims.claim(id), claims.has(id)], [true, true, false]);
});

test('of threads that race for ids, exactly one wins each', async (t) => {
  const pool = new ThreadPool(3, undefined, { module: setUp.module, name: setUp.name });
  t.after(() => pool.close());
  const claims = Claims.create(16);
  const ids = randomIds(30_000, 16);
  const absent = new Int32Array(new SharedArrayBuffer(8)).fill(3, 0, 1);
  const race = (order) =>
    pool.run(claimAll, { shared: claims.shared, ids: order, absent }, 99 * MiB);
  const won = (await Promise.all([ids, ids, ids.toReversed()].map(race))).flat();
  assert.deepEqual([won.length, new Set(won).size], [ids.length, ids.length]);
  assert.ok(ids.every((id) => claims.has(id)));
});

test('equal streams on several threads are stored once', async () => {
  const repository = await keylessRepository({ jobs: 3 });
  const bytes = seededBytes(10 * MiB);
  const contents = await inSession(repository, ({ sink }) =>
    Promise.all([1, 2, 3].map(() => streamContent(sink, [bytes]))),
  );
  const view = await repository.blocks.view();
  const { blocksWritten, blocksPresent } = repository.blocks.codec.counters.read();
  assert.equal([...view.ids('')].length, view.slots);
  assert.deepEqual([blocksWritten, blocksPresent], [view.slots, 2 * view.slots]);
  for (const content of contents) await assertHoldsContent(repository, content, bytes);
});
