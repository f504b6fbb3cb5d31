import assert from 'node:assert/strict';
import { test } from 'node:test';
import { collect } from '#src/maintenance/collect/collect.js';
import { forgetRoots } from '#src/maintenance/forget.js';
import { verify } from '#src/maintenance/verify.js';
import { damageRecordName, listDamagedPacks } from '#src/repository/condemnations.js';
import { withFaults } from '#src/storage/faults.js';
import { save } from '../support/backups.js';
import { allBut, pathsHit, readableFiles, scene } from '../support/damaging.js';
import { flipBit, namesIn } from '../support/repository.js';
import { watched } from '../support/writing.js';

test('each damaged pack is named with the snapshots and paths that it hits', async () => {
  const { repository, ids, spoil } = await scene();
  const packs = { 'sub/b': await spoil('sub/b'), later: await spoil('later') };
  assert.equal((await verify(repository)).ok, true, 'contents are not read by default');
  const result = await verify(repository, { readData: true });
  assert.deepEqual(result.damagedBlobs, Object.values(packs).sort());
  assert.deepEqual(result.damagedSnapshots, ids);
  assert.deepEqual(pathsHit(result, ids[0]), ['sub/b']);
  assert.deepEqual(pathsHit(result, ids[1]), ['later', 'sub/b']);
  for (const { path, blob } of result.findings) if (path) assert.equal(blob, packs[path]);
  assert.deepEqual((await verify(repository)).findings.length, result.findings.length);
});

const MISHAPS = {
  'a bad frame': [({ spoil }) => spoil('a'), true],
  'a bad tree': [({ spoil }) => spoil('sub'), false],
  'a lost pack': [({ storage, placeOf }) => storage.delete(placeOf('a').pack.name), false],
  'a pack cut short': [
    async ({ storage, placeOf }) => {
      const { name } = placeOf('a').pack;
      await storage.put(name, (await storage.get(name)).subarray(0, 50_000));
    },
    false,
  ],
};

for (const [what, [cause, readData]] of Object.entries(MISHAPS)) {
  test(`after ${what} is found, the next backup heals the old snapshots`, async () => {
    const given = await scene();
    const { open, source, ids } = given;
    await cause(given);
    assert.deepEqual((await verify(await open(), { readData })).damagedSnapshots, ids);
    await save(await open(), source);
    assert.deepEqual((await readableFiles(await open())).slice(0, 2), allBut());
    assert.deepEqual((await verify(await open(), { readData: true })).damagedSnapshots, []);
  });
}

test('a tree whose copies are all bad has each of their packs recorded', async () => {
  const { repository, storage, open, source, placeOf } = await scene();
  const { id, pack } = placeOf('sub');
  await repository.records.put(damageRecordName(pack.name), {});
  await save(await open(), source);
  await storage.delete(damageRecordName(pack.name));
  const copies = (await repository.blocks.refresh()).view.locate(id);
  assert.equal(copies.length, 2);
  for (const { pack, frame } of copies) await flipBit(storage, pack.name, frame.offset + 30);
  await verify(await open());
  assert.deepEqual(await listDamagedPacks(storage), new Set(copies.map(({ pack }) => pack.name)));
});

test('a sample reads its share of the packs, and other ones each time', async () => {
  const { repository, open, storage } = await scene();
  const seen = new Set();
  const location = withFaults(storage, ({ operation, name }) => {
    if (operation === 'get' && /^packs\/..\/p/.test(name)) seen.add(name);
  });
  for (let run = 0; run < 100 && seen.size < 2; run++) {
    const { packs, packsRead } = await verify(await open(location), { readData: 25 });
    assert.deepEqual([packs, packsRead], [4, 1]);
  }
  assert.equal(seen.size, 2);
  assert.equal((await verify(repository, { readData: 0.1 })).packsRead, 1);
  for (const readData of [0, -1, 101, NaN]) {
    await assert.rejects(verify(repository, { readData }), { code: 'INVALID_ARGUMENT' });
  }
});

test('on read-only storage it finds the same, and warns that nothing is recorded', async () => {
  const { storage, open, spoil, ids } = await scene();
  const { location, calls } = watched(storage, ({ operation }) =>
    ['put', 'delete'].includes(operation) ? 'fail' : undefined,
  );
  const warnings = [];
  const repository = await open(location, { onWarning: (message) => warnings.push(message) });
  assert.equal((await verify(repository, { readData: true })).ok, true);
  assert.deepEqual(
    calls.filter((call) => !/^(get|list)/.test(call)),
    [],
  );
  await spoil('a');
  assert.deepEqual((await verify(repository, { readData: true })).damagedSnapshots, ids);
  assert.match(warnings.join(), /couldn't be recorded/);
});

test('a collection at any point of a check raises no false alarm', async () => {
  for (let at = 0, hasRun = true; hasRun; at++) {
    const { storage, open, ids } = await scene();
    hasRun = false;
    const location = withFaults(storage, async ({ number }) => {
      if (number !== at) return;
      const other = await open();
      await forgetRoots(other, [ids[1]]);
      hasRun = (await collect(other, { maxUnused: { percent: 0 } })).packsDeleted > 0;
      assert.ok(hasRun);
    });
    const { findings } = await verify(await open(location), { readData: true });
    assert.deepEqual(findings, [], `at call ${at}`);
    assert.deepEqual(await namesIn(storage, 'damage/'), []);
  }
});

test('a check that storage fails, or that is stopped, never passes', async () => {
  const { storage, open, spoil } = await scene();
  for (let at = 0, hasFailed = true; hasFailed; at++) {
    hasFailed = false;
    const location = withFaults(storage, ({ number }) =>
      number === at && (hasFailed = true) ? 'fail' : undefined,
    );
    const outcome = await verify(await open(location), { readData: true }).catch((error) => error);
    assert.equal(outcome.code, hasFailed ? 'STORAGE_FAILED' : undefined, `at call ${at}`);
  }
  const pack = await spoil('a');
  const controller = new AbortController();
  const options = {
    readData: true,
    signal: controller.signal,
    onFinding: () => controller.abort(),
  };
  await assert.rejects(verify(await open(), options), { name: 'AbortError' });
  assert.deepEqual([...(await listDamagedPacks(storage))], [pack], 'what it found is recorded');
});

test('a condemnation that would stop a collection is a finding', async () => {
  const { repository } = await scene();
  await repository.records.put('condemned/0123456789abcdef', { time: 0, packs: ['no pack'] });
  assert.deepEqual((await verify(repository)).damagedBlobs, ['condemned/0123456789abcdef']);
});
