import assert from 'node:assert/strict';
import { test } from 'node:test';
import { createRepository as createPublic, openRepository as openPublic } from '#src/index.js';
import { verify } from '#src/maintenance/verify.js';
import { createRepository } from '#src/repository/create.js';
import { keyCopies, listKeyIds } from '#src/repository/key-store.js';
import { addKey, changeKey, listKeys, removeKey } from '#src/repository/keys.js';
import { openRepository } from '#src/repository/open.js';
import { withFaults } from '#src/storage/faults.js';
import { memoryStorage } from '#src/storage/memory.js';
import { seededRandom } from '../support/random.js';
import { flipBit, keylessRepository, namesIn } from '../support/repository.js';

const original = await createRepository({ location: memoryStorage(), password: 'one', jobs: 0 });
const withOneKey = await copyOf(original.storage);
const [ONE, TWO] = [original.keyId, await addKey(original, 'two')];

async function copyOf(storage) {
  const copy = memoryStorage();
  for (const name of await namesIn(storage, '')) await copy.put(name, await storage.get(name));
  return copy;
}

/** The repository as that key opens it, without the slow stretching of its password. */
function openedBy(keyId, location) {
  const { format, suite } = original;
  return keylessRepository({ location, format, masterKey: suite.spec.masterKey, keyId });
}

const open = (location, password) => openRepository({ location, password, jobs: 0 });

test('the library adds, lists, changes and removes keys', async () => {
  const location = memoryStorage();
  const repository = await createPublic({ location, password: 'first', jobs: 0 });
  const spare = await repository.addKey('caf\u00e9');
  const { id, removed } = await repository.changeKey('second');
  const summary = async () => (await repository.keys()).map((key) => [key.id, key.current]);
  assert.deepEqual(await summary(), [
    [spare, false],
    [id, true],
  ]);
  assert.deepEqual(await namesIn(location, `keys/${removed}`), []);
  await assert.rejects(openPublic({ location, password: 'first' }), { code: 'WRONG_PASSWORD' });
  assert.equal((await openPublic({ location, password: 'cafe\u0301' })).id, repository.id);
  assert.equal(await repository.removeKey(spare.slice(0, 10).toUpperCase()), spare);
  assert.deepEqual(await summary(), [[id, true]]);
  assert.equal((await repository.verify()).ok, true);
});

test('a removed key stays removed when its slot reappears', async () => {
  const storage = await copyOf(original.storage);
  await removeKey(await openedBy(ONE, storage), TWO);
  assert.deepEqual(await namesIn(storage, 'key'), keyCopies(ONE));
  for (const name of keyCopies(TWO)) await storage.put(name, await original.storage.get(name));
  await assert.rejects(open(storage, 'two'), { code: 'WRONG_PASSWORD' });
});

test('the last key, the key in use and an unknown key are not removed', async () => {
  const storage = await copyOf(original.storage);
  const repository = await openedBy(ONE, storage);
  await assert.rejects(removeKey(repository, ONE), /is the one in use/);
  await assert.rejects(removeKey(repository, 'xyz'), { code: 'NOT_FOUND' });
  await assert.rejects(removeKey(repository, ''), { code: 'INVALID_ARGUMENT' });
  await assert.rejects(removeKey(await openedBy(ONE, withOneKey), ONE), /is the last one/);
  assert.deepEqual(await namesIn(storage, ''), await namesIn(original.storage, ''));
});

test('the only readable key is not removed, but an unreadable one is', async () => {
  const storage = await copyOf(original.storage);
  for (const name of keyCopies(ONE)) await flipBit(storage, name, 40);
  await assert.rejects(removeKey(await openedBy(ONE, storage), TWO), { code: 'DAMAGED' });
  const repository = await openedBy(TWO, storage);
  assert.deepEqual((await listKeys(repository))[0], { id: ONE, current: false, copies: 0 });
  await removeKey(repository, ONE);
  assert.equal((await verify(repository)).ok, true);
});

test('an empty password, or one that opens a key already, is refused', async () => {
  const storage = await copyOf(withOneKey);
  const repository = await openedBy(ONE, storage);
  await assert.rejects(addKey(repository, 'one'), { code: 'ALREADY_EXISTS' });
  await assert.rejects(changeKey(repository, 'one'), /same as the old one/);
  await assert.rejects(changeKey(repository, ''), /is empty/);
  assert.deepEqual(await namesIn(storage, ''), await namesIn(withOneKey, ''));
});

test("removals of each other's keys leave one, however they interleave or fail", async () => {
  const remaining = new Set();
  for (let seed = 0; seed < 200; seed++) {
    const random = seededRandom(seed);
    const storage = await copyOf(original.storage);
    const unsteady = withFaults(storage, async () => {
      for (let turns = random.pick([0, 0, 1, 3, 20]); turns > 0; turns--) {
        await new Promise(setImmediate);
      }
      return random.below(20) === 0 ? random.pick(['fail', 'land-then-fail']) : undefined;
    });
    const [first, second] = [await openedBy(ONE, unsteady), await openedBy(TWO, unsteady)];
    await Promise.allSettled([
      removeKey(first, TWO),
      removeKey(second, ONE),
      removeKey(first, TWO),
    ]);
    const keys = await listKeys(await openedBy(ONE, storage));
    assert.ok(keys.length > 0 && keys.every(({ copies }) => copies === 2), `seed ${seed}`);
    remaining.add(keys.map(({ id }) => id).join());
  }
  assert.deepEqual(remaining, new Set([ONE, TWO, `${ONE},${TWO}`]));
});

test('a change that dies at any step leaves a password that opens', async () => {
  const storage = await copyOf(withOneKey);
  const states = [];
  const watched = withFaults(storage, async ({ operation }) => {
    if (operation === 'put' || operation === 'delete') states.push(await copyOf(storage));
    return undefined;
  });
  const { id } = await changeKey(await openedBy(ONE, watched), 'new');
  assert.equal(states.length, 7);
  for (const state of states) {
    const hasOld = (await listKeyIds(state)).includes(ONE);
    const [needed, from] = hasOld ? [ONE, withOneKey] : [id, storage];
    for (const name of keyCopies(needed))
      assert.deepEqual(await state.get(name), await from.get(name));
  }
  assert.equal((await open(storage, 'new')).keyId, id);

  // Run again, it takes up the half of the new key that was stored.
  const resumed = await openedBy(ONE, states[1]);
  assert.deepEqual(await changeKey(resumed, 'new'), { id, removed: ONE });
  assert.deepEqual(await namesIn(states[1], 'key'), keyCopies(id));
});

test('a change keeps the old key if the new one is stored wrongly', async () => {
  const storage = await copyOf(withOneKey);
  const lossy = {
    ...storage,
    put: (name, bytes) => storage.put(name, name.startsWith('keys/') ? bytes.subarray(1) : bytes),
  };
  await assert.rejects(changeKey(await openedBy(ONE, lossy), 'new'), /didn't read back/);
  assert.deepEqual(await namesIn(storage, 'key'), keyCopies(ONE));
});

test('a removal that was cut short holds others back until it is finished', async () => {
  const storage = await copyOf(original.storage);
  const dying = withFaults(storage, ({ operation, name }) =>
    operation === 'put' && name.startsWith('tombstones/') ? 'fail' : undefined,
  );
  await assert.rejects(removeKey(await openedBy(ONE, dying), TWO), /Injected/);
  await assert.rejects(removeKey(await openedBy(TWO, storage), ONE), /has begun.*key change/);
  await removeKey(await openedBy(ONE, storage), TWO);
  assert.deepEqual(await namesIn(storage, 'key'), keyCopies(ONE));
});
