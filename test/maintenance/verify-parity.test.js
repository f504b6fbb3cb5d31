import assert from 'node:assert/strict';
import { test } from 'node:test';
import { MiB } from '#src/base/bytes.js';
import { repair } from '#src/maintenance/repair/repair.js';
import { verify } from '#src/maintenance/verify.js';
import { createRepository } from '#src/repository/create.js';
import { memoryStorage } from '#src/storage/memory.js';
import { layoutOf, SECTOR } from '#src/storage/parity/layout.js';
import { folderWith, save } from '../support/backups.js';
import { alter, spoilSectors } from '../support/parity.js';
import { seededBytes } from '../support/random.js';
import { flipBit, keylessRepository, namesIn } from '../support/repository.js';

const template = memoryStorage();
const created = await createRepository({ location: template, password: 'x', parity: 5, jobs: 0 });
const source = folderWith({ first: seededBytes(MiB, 1), second: seededBytes(5 * MiB, 2) });
await save(created, source);
const blobs = await created.storage.list('');
const pack = blobs.find(({ name }) => /^packs\/..\/p/.test(name));

async function copyOfTemplate() {
  const location = memoryStorage();
  for (const { name } of blobs) await location.put(name, await template.get(name));
  const { format, suite } = created;
  const open = () => keylessRepository({ location, format, masterKey: suite.spec.masterKey });
  return { location, open };
}

test('verify names each blob with one flipped bit, wherever it is, and repair mends it', async () => {
  const { location, open } = await copyOfTemplate();
  const names = await namesIn(location, '');
  const places = {
    data: () => 1,
    padding: ({ dataSectors }) => dataSectors * SECTOR - 17,
    parity: ({ dataSectors }) => dataSectors * SECTOR + 5,
    label: ({ sectors }) => sectors * SECTOR - 1,
    tail: ({ storedSize }) => storedSize - 1,
  };
  for (const [place, offsetIn] of Object.entries(places)) {
    for (const { name, size } of blobs) await flipBit(location, name, offsetIn(layoutOf(size, 5)));
    const result = await verify(await open(), { readData: true });
    assert.deepEqual([result.ok, result.damagedSnapshots], [false, []], place);
    assert.deepEqual([result.damagedBlobs, result.mendableBlobs], [names, names], place);
    assert.equal(result.findings.length, names.length);
    for (const { message } of result.findings) assert.match(message, /Nothing is lost.*repair/);
    assert.deepEqual(await namesIn(location, 'damage/'), []);

    assert.equal((await repair(await open())).ok, true);
    assert.deepEqual(await namesIn(location, ''), names);
    for (const name of names) assert.deepEqual(await location.get(name), await template.get(name));
  }
  assert.equal((await verify(await open(), { readData: true })).ok, true);
});

test('a quick verify finds a pack that is cut short, but reads no other', async () => {
  const { location, open } = await copyOfTemplate();
  await flipBit(location, pack.name, 0);
  assert.equal((await verify(await open())).ok, true);
  await alter(location, pack.name, (bytes) => bytes.subarray(0, -1));
  const repository = await open();
  const { damagedBlobs, mendableBlobs } = await verify(repository);
  assert.deepEqual([damagedBlobs, mendableBlobs], [[pack.name], [pack.name]]);
  await repair(await open());
  assert.equal((await verify(repository)).ok, true);
});

test('past mending, only the file that is hit is lost, until the next backup', async () => {
  const { location, open } = await copyOfTemplate();
  const { stripes } = layoutOf(pack.size, 5);
  await spoilSectors(location, pack.name, [700, 700 + stripes, 700 + 2 * stripes, 1]);
  const result = await verify(await open(), { readData: true });
  assert.deepEqual([result.damagedBlobs, result.mendableBlobs], [[pack.name], []]);
  assert.deepEqual(
    result.findings.flatMap(({ path }) => path ?? []),
    ['second'],
  );
  assert.equal((await repair(await open())).ok, false);
  await save(await open(), source);
  assert.equal((await repair(await open())).ok, true);
  assert.equal((await verify(await open(), { readData: true })).ok, true);
});
