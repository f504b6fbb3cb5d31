/** Each storage call of a backup, a forget and a collection fails in turn. */
import assert from 'node:assert/strict';
import { test } from 'node:test';
import { takeBuffersBack } from '../simulation/machine.js';
import { ALL, sceneWithGarbage } from '../support/collecting.js';
import { watched } from '../support/writing.js';

const FILES = { a: 50_000, b: 50_000, e: 1000 };

const start = await sceneWithGarbage();
const [keptId] = start.kept.keys();

/** As `start`, with a dead writer's pending root and a condemnation that waited for that writer. */
const troubled = await start.copy();
await troubled.pausedAt('put roots', (parts) => troubled.save(FILES, parts));
await troubled.gc();

const gc = (scene, parts) => scene.gc({ maxUnused: ALL, evictAfter: 0 }, parts);

/** `bytes` is what the files that remain take. */
const JOBS = {
  'a backup': { from: start, run: (scene, parts) => scene.save(FILES, parts), bytes: 102_000 },
  'a forget': { from: start, run: (scene, parts) => scene.forget(keptId, parts), bytes: 0 },
  'a collection': { from: start, run: gc, bytes: 51_000 },
  'a collection after a crash': { from: troubled, run: gc, bytes: 102_000 },
};

for (const [name, { from, run, bytes }] of Object.entries(JOBS)) {
  for (const fault of ['fail', 'land-then-fail']) {
    test(`${name} leaves all whole, and can be run again, after any one call's "${fault}"`, async (t) => {
      for (let failing = 0; ; failing++) {
        takeBuffersBack();
        const scene = await from.copy();
        const { location, calls } = watched(scene.location, ({ number }) =>
          number === failing ? fault : undefined,
        );
        const warnings = [];
        const onWarning = (message) => warnings.push(message);
        const error = await run(scene, { location, onWarning }).then(
          () => undefined,
          (thrown) => thrown,
        );
        if (calls.length <= failing) {
          assert.ifError(error);
          assert.ok(failing >= 3);
          return t.diagnostic(`${failing} calls`);
        }
        const where = `call ${failing}, ${calls[failing]}`;
        // Only reading a block may get over it in silence, from another copy.
        if (error || calls[failing] !== 'get packs') {
          assert.match(error?.message ?? warnings.join(), /Injected fault/, where);
        }
        await scene.assertWhole();

        await run(scene);
        await gc(scene);
        await scene.assertWhole();
        await scene.assertTidy();
        const stored = await scene.packBytes();
        assert.ok(stored >= bytes && stored <= 1.1 * bytes, `${where}: ${stored} bytes`);
      }
    });
  }
}
