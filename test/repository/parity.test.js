import assert from 'node:assert/strict';
import { test } from 'node:test';
import { MiB } from '#src/base/bytes.js';
import { collect } from '#src/maintenance/collect/collect.js';
import { createRepository } from '#src/repository/create.js';
import { encodeFormat, FORMAT_COPIES, openFormat, unwrapFormat } from '#src/repository/format.js';
import { openRepository } from '#src/repository/open.js';
import { findFormat } from '#src/repository/parity.js';
import { placeOf } from '#src/storage/location.js';
import { memoryStorage } from '#src/storage/memory.js';
import { SECTOR } from '#src/storage/parity/layout.js';
import { bytesOf, folderWith, save } from '../support/backups.js';
import { alter, parityOver, spoilSectors, withUnreadable } from '../support/parity.js';
import { seededBytes } from '../support/random.js';
import { keylessRepository, namesIn } from '../support/repository.js';

const password = 'password';
const template = memoryStorage();
const created = await createRepository({ location: template, password, parity: 7, jobs: 0 });
const { masterKey } = created.suite.spec;

async function copyOfTemplate() {
  const storage = memoryStorage();
  for (const name of await namesIn(template, '')) await storage.put(name, await template.get(name));
  return storage;
}

test('a percentage that is not a whole number from 1 to 100 is refused before any write', async () => {
  const location = memoryStorage();
  for (const parity of [0, -5, 2.5, 101, NaN, '5', null, true]) {
    await assert.rejects(createRepository({ location, password, parity }), {
      code: 'INVALID_ARGUMENT',
      message: /parity must be a whole number from 1 to 100/,
    });
  }
  assert.deepEqual(await location.list(''), []);
});

test('it opens with one sound sector in each copy of the format blob and key slot', async () => {
  const location = await copyOfTemplate();
  const names = await namesIn(location, '');
  assert.equal(names.length, 4);
  for (const name of names) await spoilSectors(location, name, [0, 1, 2, 3]);
  const warnings = [];
  const onWarning = (message) => warnings.push(message);
  const { format } = await openRepository({ location, password, onWarning });
  assert.deepEqual([format.features, format.parity], [['parity'], 7]);
  assert.deepEqual(warnings.map((message) => message.split(' ')[0]).sort(), names);
});

test('parity is detected with one copy gone and disk errors in the other', async () => {
  const storage = await copyOfTemplate();
  await storage.delete('format/a');
  const { copies } = await findFormat(placeOf(withUnreadable(storage, 'format/b', [0, 1])));
  assert.deepEqual([...copies.sound.keys()], ['format/b']);
});

test('a stray copy of the format blob, with or without parity, does not mislead', async () => {
  const plain = await encodeFormat({ ...created.format, features: [] }, seededBytes(32));
  const storage = await copyOfTemplate();
  await storage.put('format/a', plain);
  assert.deepEqual([...(await findFormat(placeOf(storage))).copies.sound.keys()], ['format/b']);
  for (const name of await namesIn(storage, 'keys/')) {
    await storage.put(name, await parityOver(storage).storage.get(name));
  }
  assert.deepEqual([...(await findFormat(placeOf(storage))).copies.sound.keys()], ['format/a']);
});

test('with both copies past mending, it says so', async () => {
  const location = await copyOfTemplate();
  for (const name of FORMAT_COPIES) await spoilSectors(location, name, [0, 2, 4]);
  await assert.rejects(openRepository({ location, password }), {
    code: 'DAMAGED',
    message: /Both copies.*more than its parity can mend/,
  });
});

test('the feature and its percentage come together', async () => {
  for (const change of [{ features: [] }, { parity: undefined }, { parity: 0 }]) {
    const blob = await encodeFormat({ ...created.format, ...change }, masterKey);
    const opening = openFormat(unwrapFormat(blob, 'format/a'), masterKey, 'format/a');
    await assert.rejects(opening, { code: 'DAMAGED' });
  }
});

test('packs that were cut or added to are read without an index, and collected', async () => {
  const location = memoryStorage();
  const open = () => keylessRepository({ location, format: { features: ['parity'], parity: 5 } });
  const contents = seededBytes(MiB);
  const { entries } = await save(await open(), folderWith({ file: contents }));
  for (const name of await namesIn(location, 'index/')) await location.delete(name);
  const [first, second] = await namesIn(location, 'packs/');
  await alter(location, first, (bytes) => bytes.subarray(0, -SECTOR - 7));
  await alter(location, second, (bytes) => Buffer.concat([bytes, Buffer.from('junk')]));
  assert.ok(contents.equals(await bytesOf(await open(), entries.get('file'))));
  await collect(await open());
  assert.ok(contents.equals(await bytesOf(await open(), entries.get('file'))));
});

test('a pack that was cut past mending is not built on', async () => {
  const location = memoryStorage();
  const open = () => keylessRepository({ location, format: { features: ['parity'], parity: 5 } });
  const contents = seededBytes(MiB);
  const source = folderWith({ file: contents });
  await save(await open(), source);
  const pack = (await namesIn(location, 'packs/')).find((name) => /\/p/.test(name));
  await alter(location, pack, (bytes) => bytes.subarray(0, 100 * SECTOR));
  const { entries } = await save(await open(), source);
  assert.ok(contents.equals(await bytesOf(await open(), entries.get('file'))));
});
