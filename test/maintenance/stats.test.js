import assert from 'node:assert/strict';
import { test } from 'node:test';
import { KiB } from '#src/base/bytes.js';
import { openWriter } from '#src/library/writer.js';
import { gatherStats } from '#src/maintenance/stats.js';
import { blocksAt, craft, manyFiles, watchReads } from '../support/looking.js';
import { seededBytes, seededText } from '../support/random.js';
import { keylessRepository } from '../support/repository.js';

/** Trees add a little to every figure. */
function assertAbout(actual, expected) {
  assert.ok(Math.abs(actual - expected) < 4 * KiB, `${actual} is not about ${expected}`);
}

test('tells what each snapshot alone keeps, what is shared and what nothing keeps', async () => {
  const repository = await keylessRepository();
  const [shared, pinned] = [seededBytes(300 * KiB, 1), seededBytes(3000, 2)];
  const own = seededBytes(100 * KiB, 3);
  await craft(repository, { folder: { shared }, own, again: own });
  await craft(repository, { moved: { shared }, text: seededText(200 * KiB) }, { tags: ['t'] });
  await craft(repository, { folder: { shared }, pinned });
  const before = await gatherStats(repository);
  const writer = await openWriter(repository, {});
  await writer.writeBlock(seededBytes(50 * KiB, 4));
  await writer.pin('kept', [await writer.writeBlock(pinned)]);

  const stats = await gatherStats(repository);
  const [first, second, third] = stats.snapshots;
  assertAbout(first.uniqueBytes, 100 * KiB);
  assertAbout(first.uniqueStoredBytes, 100 * KiB);
  assertAbout(second.uniqueBytes, 200 * KiB);
  assert.ok(second.uniqueStoredBytes > 90 * KiB && second.uniqueStoredBytes < 130 * KiB);
  assert.equal(before.snapshots[2].uniqueBytes - third.uniqueBytes, pinned.length);
  assertAbout(stats.usedBytes, 600 * KiB + pinned.length);
  assert.equal(before.unusedStoredBytes, 0);
  assertAbout(stats.unusedStoredBytes, 50 * KiB);
  const blobs = await repository.storage.list('');
  assert.equal(
    stats.storedBytes,
    blobs.reduce((sum, { size }) => sum + size, 0),
  );
  const inFrames = stats.usedStoredBytes + stats.unusedStoredBytes;
  assert.ok(inFrames < stats.storedBytes && inFrames > 0.95 * stats.storedBytes);
  assert.deepEqual(stats.damage, []);
  assert.deepEqual(await gatherStats(repository, { tags: ['t'] }), {
    ...stats,
    snapshots: [second],
  });
});

test('walks a shared tree twice at most, and reads no file', async () => {
  const repository = await keylessRepository();
  const folder = { inner: { ...manyFiles('f'), data: seededBytes(20 * KiB) } };
  let snapshot;
  for (let n = 0; n < 6; n++) snapshot = await craft(repository, { folder, [n]: folder });
  const [tree] = await blocksAt(repository, snapshot, 'folder/inner');
  const [data] = await blocksAt(repository, snapshot, 'folder/inner/data');
  const reads = watchReads(repository);
  const { snapshots } = await gatherStats(repository);
  assert.deepEqual([reads.get(tree), reads.get(data)], [2, undefined]);
  assert.equal(Math.max(...reads.values()), 2);
  for (const { uniqueBytes } of snapshots) assertAbout(uniqueBytes, 0);
});

test('names damage and counts the rest', async () => {
  const repository = await keylessRepository();
  const snapshot = await craft(repository, { a: manyFiles('f'), z: seededBytes(40 * KiB) });
  const [data] = await blocksAt(repository, snapshot, 'z');
  watchReads(repository, await blocksAt(repository, snapshot, 'a'));
  const stats = await gatherStats(repository);
  assert.deepEqual(stats.damage, ['A frame fails its check.']);
  assertAbout(stats.snapshots[0].uniqueBytes, 40 * KiB);

  const [{ pack }] = (await repository.blocks.view()).locate(data);
  await repository.storage.delete(pack.name);
  assert.match(
    (await gatherStats(repository)).damage.join(),
    new RegExp(`${pack.name} is missing`),
  );
  const signal = AbortSignal.abort();
  await assert.rejects(gatherStats(repository, { signal }), { name: 'AbortError' });
});
