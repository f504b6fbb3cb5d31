import assert from 'node:assert/strict';
import { test } from 'node:test';
import { listRoots, putRoot, readRoot, rootName } from '#src/repository/roots.js';
import { putTombstone } from '#src/repository/tombstones.js';
import { assertSurvivesMutation } from '../support/mutate.js';
import { flipBit, keylessRepository, namesIn } from '../support/repository.js';

const LEASE = 'f'.repeat(16);

function rootNumbered(number, fields) {
  const id = String(number).repeat(16);
  const trees = [{ size: 9, depth: 1, root: '\x09'.padEnd(17, '\xff') }];
  const objects = [{ size: 2, depth: 0, root: '\0\x80' }];
  const root = {
    kind: 'test',
    id,
    time: -number,
    trees,
    objects,
    details: { note: 'é' },
    ...fields,
  };
  return { name: rootName('roots/', root.id, LEASE), lease: LEASE, ...root };
}

async function holding(...roots) {
  const repository = await keylessRepository();
  for (const root of roots) await putRoot(repository.records, root.name, root);
  return repository;
}

const [one, two, three] = [1, 2, 3].map((number) => rootNumbered(number));

test('roots come back whole, oldest first, or by the start of an id', async () => {
  const { records } = await holding(one, two, three);
  assert.deepEqual((await listRoots(records)).roots, [three, two, one]);
  assert.deepEqual((await listRoots(records, 'roots/', '22')).roots, [two]);
});

test('a tombstone wins, even a damaged one', async () => {
  const { records, storage } = await holding(one, two);
  await putTombstone(records, 'root', one.id);
  await flipBit(storage, (await namesIn(storage, 'tombstones/'))[0], 0);
  assert.deepEqual((await listRoots(records)).roots, [two]);
  assert.deepEqual((await listRoots(records, 'roots/', one.id)).roots, []);
});

test('a root that is damaged, or put under another name, is reported beside the others', async () => {
  const { records, storage } = await holding(one, two);
  await storage.put(three.name, await storage.get(one.name));
  await flipBit(storage, two.name, -1);
  const { roots, damaged } = await listRoots(records);
  assert.deepEqual(roots, [one]);
  assert.deepEqual([...damaged.keys()].sort(), [two.name, three.name]);
});

test("a root that couldn't be read back is never saved", async () => {
  const { records, storage } = await holding();
  for (const fields of [{ id: 'abc' }, { time: NaN }, { time: 1e16 }, { kind: undefined }]) {
    const root = rootNumbered(1, fields);
    await assert.rejects(putRoot(records, root.name, root), { code: 'INVALID_ARGUMENT' });
  }
  assert.deepEqual(await storage.list(''), []);
});

test('a mutated root is refused, or if authentic at least has the right shape', async () => {
  const { records, storage, suite } = await holding(one);
  const sealed = await storage.get(one.name);
  const read = async (bytes) => {
    await storage.put(one.name, bytes);
    const { id, time, trees } = await readRoot(records, one.name);
    assert.ok(id === one.id && Number.isFinite(time));
    assert.ok(trees.every(({ size }) => Number.isSafeInteger(size)));
  };
  assert.equal(await assertSurvivesMutation(sealed, read), 0);
  const plain = suite.sealer.openBlob(one.name, sealed);
  await assertSurvivesMutation(plain, (bytes) => read(suite.sealer.sealBlob(one.name, bytes)));
});
