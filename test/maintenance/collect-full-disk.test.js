/** Forgetting and collecting on a real filesystem that has no byte to spare. */
import assert from 'node:assert/strict';
import { spawnSync } from 'node:child_process';
import { appendFileSync, existsSync, statfsSync } from 'node:fs';
import { join } from 'node:path';
import { test } from 'node:test';
import { MiB } from '#src/base/bytes.js';
import { ALL, Scene } from '../support/collecting.js';
import { temporaryFolder } from '../support/folders.js';

/** `run` gets a scene on a disk of its own. */
function onSmallDisk(name, run) {
  test(name, async (t) => {
    const folder = temporaryFolder();
    const mount = spawnSync('mount', ['-t', 'tmpfs', '-o', 'size=16m', 'none', folder]);
    if (mount.status !== 0) return t.skip('needs to mount a filesystem');
    t.after(() => spawnSync('umount', [folder]));
    await run(new Scene(folder));
  });
}

function freeBytes({ location }) {
  const { bavail, bsize } = statfsSync(location);
  return bavail * bsize;
}

function fillUp(scene) {
  const bytes = Buffer.alloc(freeBytes(scene) + 1);
  assert.throws(() => appendFileSync(join(scene.location, 'FILLER'), bytes), { code: 'ENOSPC' });
}

onSmallDisk('a backup fails clearly, and forget and gc make room for it', async (scene) => {
  const old = await scene.save({ a: 6 * MiB });
  await scene.save({ b: MiB });
  fillUp(scene);
  const full = { code: 'STORAGE_FULL', message: /Earlier snapshots are whole.*coffer gc/ };
  await assert.rejects(scene.save({ c: 3 * MiB }), full);
  await scene.assertWhole();
  await scene.forget(old);
  // Else it would use up the space that was released for the collection.
  await assert.rejects(scene.save({ d: 1000 }), full);
  assert.ok((await scene.gc()).bytesFreed > 5.9 * MiB);
  assert.ok(existsSync(join(scene.location, 'reserve')));
  await scene.save({ c: 3 * MiB });
  await scene.assertWhole();
});

onSmallDisk('with no unused pack, packs are repacked in batches that fit', async (scene) => {
  const names = ['a', 'b', 'c', 'd'];
  const ids = [];
  for (const name of names) ids.push(await scene.save({ [name]: MiB, [name + name]: MiB }));
  await scene.save(Object.fromEntries(names.map((name) => [name, MiB])));
  fillUp(scene);
  for (const id of ids) await scene.forget(id);
  assert.equal((await scene.gc({ maxUnused: ALL })).bytesUnused, 0);
  assert.ok((await scene.packBytes()) < 4.1 * MiB);
  await scene.assertWhole();
  await scene.assertTidy();
});

onSmallDisk(
  "a dead writer's pending snapshot doesn't keep space from being freed",
  async (scene) => {
    await scene.forget(await scene.save({ a: 6 * MiB }));
    await scene.pausedAt('put roots', (parts) => scene.save({ b: 1000 }, parts));
    fillUp(scene);
    const { bytesFreed, finished } = await scene.gc({ evictAfter: 0 });
    assert.ok(bytesFreed > 5.9 * MiB);
    assert.equal(finished.length, 1);
    await scene.assertWhole();
  },
);

onSmallDisk(
  'of what an earlier run left, the unused packs make room for the rest',
  async (scene) => {
    const ids = [await scene.save({ a: 4 * MiB }), await scene.save({ b: 3 * MiB, c: MiB })];
    await scene.save({ b: 3 * MiB });
    for (const id of ids) await scene.forget(id);
    const finish = await scene.pausedAt('put packs', (parts) => scene.save({ d: 1000 }, parts));
    assert.ok((await scene.gc()).bytesWaiting > 4.9 * MiB);
    await finish();
    fillUp(scene);
    assert.ok((await scene.gc()).bytesFreed > 4.9 * MiB);
    await scene.assertWhole();
    await scene.assertTidy();
  },
);

onSmallDisk('small packs are merged though the disk is small', async (scene) => {
  for (const name of 'abc') await scene.save({ [name]: 1000 });
  assert.equal((await scene.gc()).packsWritten, 2);
  assert.equal((await scene.gc()).packsDeleted, 0);
});
