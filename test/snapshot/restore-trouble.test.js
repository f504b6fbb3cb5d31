import assert from 'node:assert/strict';
import * as fs from 'node:fs';
import { join } from 'node:path';
import { describe, test } from 'node:test';
import { parseParts } from '#src/object/content.js';
import { findEntry } from '#src/snapshot/browse.js';
import { writeFiles } from '../support/folders.js';
import { seededBytes, seededText } from '../support/random.js';
import { flipBit } from '../support/repository.js';
import {
  assertSameTree,
  needsComparers,
  pathsIn,
  ROLL_BACK,
  shell,
  workshop,
} from '../support/restoring.js';

const MiB = 2 ** 20;
const LARGE = seededBytes(14 * MiB);

/** Without solid frames, damage to one block is to that block alone. */
const UNGROUPED = { format: { solid: false } };

const named = ({ notices }) => notices.map(({ path, severity }) => `${severity} ${path}`).sort();

/** The last block that the entry at a path names itself, and where it is stored. */
async function lastPartOf(shop, path) {
  const { blocks } = await shop.open();
  const { content } = (await findEntry(blocks, shop.snapshot, path)).entry;
  const { id, length } = parseParts(content.root, blocks.idLength).at(-1);
  const [{ pack, frame }] = (await blocks.view()).locate(id);
  return { depth: content.depth, length, pack: pack.name, frame };
}

async function damage(shop, path) {
  const part = await lastPartOf(shop, path);
  await flipBit(shop.storage, part.pack, part.frame.offset + part.frame.length - 1);
  return part;
}

/** Calls `act` at the nth read of the pack that holds the end of `large`. */
async function atRead(shop, count, act) {
  const { pack } = await lastPartOf(shop, 'large');
  shop.onCall = ({ name }) => (name === pack && --count === 0 ? act() : undefined);
}

describe('a damaged repository', needsComparers, () => {
  const sound = { 'a/sound': seededText(9000, 1), zebra: seededText(9000, 2) };
  const assertSound = ({ target }) => {
    for (const [name, bytes] of Object.entries(sound)) {
      assert.deepEqual(fs.readFileSync(join(target, name)), bytes);
    }
  };

  test('a block: the files hit are named, none looks whole, and the rest is restored', async () => {
    const hit = seededBytes(5000, 'hit');
    const shop = workshop({ ...sound, hit, copy: hit, large: LARGE }, UNGROUPED);
    shell(shop.source, 'ln hit hit-too');
    await shop.backUp();
    await damage(shop, 'hit');
    const { length } = await damage(shop, 'large');
    const result = await shop.restore();
    const lost = ['copy', 'hit', 'hit-too', 'large'].map((path) => `damaged ${path}`);
    assert.deepEqual([named(result), result.damaged], [lost, 4]);
    assert.deepEqual(pathsIn(shop.target), ['a', 'a/sound', 'large.coffer-damaged', 'zebra']);
    assertSound(shop);
    const salvage = fs.readFileSync(join(shop.target, 'large.coffer-damaged'));
    assert.ok(salvage.equals(Buffer.from(LARGE).fill(0, LARGE.length - length)));
  });

  test("a block: the target's older file stays, and a right one needs no block", async () => {
    const files = { older: seededBytes(5000, 1), right: seededBytes(5000, 2) };
    const shop = workshop(files, UNGROUPED);
    await shop.backUp();
    for (const name of Object.keys(files)) await damage(shop, name);
    writeFiles(shop.target, { ...files, older: 'all that is left' });
    assert.deepEqual(named(await shop.restore(ROLL_BACK)), ['damaged older']);
    assert.equal(shell(shop.target, 'ls -A; cat older'), 'older\nright\nall that is left');
  });

  test('a list of blocks: its file is named', async () => {
    const shop = workshop(sound, UNGROUPED);
    const write = 'echo $n | dd of=listed bs=1M seek=$n status=none';
    shell(shop.source, `for n in $(seq 1 2 200); do ${write}; done`);
    await shop.backUp();
    assert.ok((await damage(shop, 'listed')).depth > 1);
    assert.deepEqual(named(await shop.restore()), ['damaged listed']);
    assert.deepEqual(pathsIn(shop.target), ['a', 'a/sound', 'zebra']);
    assertSound(shop);
  });

  test('a tree: its folder is named, and what is in its place is kept', async () => {
    const inside = (folder) => Array.from({ length: 20 }, (_, n) => [`${folder}/${n}`, folder]);
    const files = Object.fromEntries([...inside('one'), ...inside('two')]);
    const shop = workshop({ ...sound, ...files }, UNGROUPED);
    await shop.backUp();
    for (const folder of ['one', 'two']) await damage(shop, folder);
    writeFiles(shop.target, { 'one/mine': 'kept ', two: 'kept' });
    assert.deepEqual(named(await shop.restore(ROLL_BACK)), ['damaged one', 'damaged two']);
    assert.equal(shell(shop.target, 'cat one/mine two'), 'kept kept');
    assertSound(shop);
  });

  test('an ignore file: nothing that it may have matched is deleted', async () => {
    const shop = workshop({ '.cofferignore': `*.env\n#${'x'.repeat(5000)}` }, UNGROUPED);
    await shop.backUp();
    await damage(shop, '.cofferignore');
    writeFiles(shop.target, { 'my.env': '' });
    assert.deepEqual(named(await shop.restore(ROLL_BACK)), ['damaged .cofferignore']);
    assert.deepEqual(pathsIn(shop.target), ['my.env']);
  });

  test('a lost pack: its files are named', async () => {
    const shop = workshop({ ...sound, tiny: 'in its tree' });
    await shop.backUp();
    await shop.storage.delete((await lastPartOf(shop, 'zebra')).pack);
    assert.deepEqual(named(await shop.restore()), ['damaged a/sound', 'damaged zebra']);
    assert.deepEqual(pathsIn(shop.target), ['a', 'tiny']);
  });
});

describe('an interrupted restore', needsComparers, () => {
  async function started(options) {
    const shop = workshop({ 'a/small': seededText(9000), large: LARGE });
    await shop.backUp();
    if (options) writeFiles(shop.target, { large: 'older' });
    const controller = new AbortController();
    await atRead(shop, 3, () => controller.abort());
    const restoring = shop.restore({ ...options, signal: controller.signal });
    await assert.rejects(restoring, { name: 'AbortError' });
    return shop;
  }

  test('continues when run again, without fetching again what it wrote', async () => {
    const shop = await started();
    assert.ok(!fs.existsSync(join(shop.target, 'large')));
    const { bytesFetched } = await shop.restoreWhole();
    assert.ok(bytesFetched < 8 * MiB, `${bytesFetched}`);
    assertSameTree(shop.source, shop.target);
  });

  test("doesn't trust what it wrote", async () => {
    const shop = await started();
    shell(shop.target, 'printf wrong | dd of=$(echo .coffer-partial-*) conv=notrunc status=none');
    shell(shop.target, 'seq 3000000 >> .coffer-partial-*; echo cut short > a/small');
    await shop.restoreWhole();
    assertSameTree(shop.source, shop.target);
  });

  test('keeps the older file until the new one is whole, and allows no other restore', async () => {
    const shop = await started({ overwrite: true, include: ['large'] });
    for (const options of [{}, { include: ['large'] }]) {
      await assert.rejects(shop.restore(options), { code: 'ALREADY_EXISTS' });
    }
    assert.equal(shell(shop.target, 'cat large'), 'older');
  });

  test('is tidied away by a restore of another snapshot', async () => {
    const shop = await started();
    fs.rmSync(join(shop.source, 'large'));
    await shop.backUp();
    await shop.restoreWhole({ overwrite: true });
    assertSameTree(shop.source, shop.target);
  });

  test("leaves nothing in the holes of another file that takes its file's place", async () => {
    const shop = workshop({ large: LARGE });
    shell(shop.source, 'truncate -s 13M sparse; seq 1000 >> sparse');
    await shop.backUp();
    await atRead(shop, 2, () => 'fail');
    await assert.rejects(shop.restore({ path: 'large' }), { code: 'STORAGE_FAILED' });
    await shop.restoreWhole({ path: 'sparse' });
    shell(shop.folder, 'cmp source/sparse target');
  });

  test('can itself be backed up and restored', async () => {
    const shop = await started();
    writeFiles(shop.target, { large: LARGE });
    await shop.backUp({}, shop.target);
    const to = join(shop.folder, 'again');
    for (const options of [{ to }, { to, ...ROLL_BACK }]) {
      await shop.restoreWhole(options);
      assertSameTree(shop.target, to);
    }
  });

  test('storage that fails ends it with that error, and it continues later', async () => {
    const shop = workshop({ large: LARGE });
    await shop.backUp();
    await atRead(shop, 2, () => 'fail');
    await assert.rejects(shop.restore(), { code: 'STORAGE_FAILED' });
    await shop.restoreWhole();
    assertSameTree(shop.source, shop.target);
  });
});

test('a partial file that is deleted on the way never passes for the whole', async () => {
  const shop = workshop({ large: LARGE });
  await shop.backUp();
  await atRead(shop, 2, () => void shell(shop.target, 'rm .coffer-partial-*'));
  assert.deepEqual(named(await shop.restore()), ['failed large']);
  assert.deepEqual(pathsIn(shop.target), []);
});

test('each frame is fetched once, in few reads, however many files share it', async () => {
  const contentOf = (n) => seededBytes(20_000, `small ${n % 150}`);
  const files = Array.from({ length: 450 }, (_, n) => [`d${n % 9}/f${n}`, contentOf(n)]);
  const shop = workshop({ ...Object.fromEntries(files), a: LARGE, z: LARGE });
  await shop.backUp();
  const stored = (await shop.storage.list('p')).reduce((sum, { size }) => sum + size, 0);
  let reads = 0;
  shop.onCall = ({ operation, name }) => void (operation === 'get' && name[0] === 'p' && reads++);
  const { bytesFetched } = await shop.restoreWhole();
  assert.ok(bytesFetched > LARGE.length && bytesFetched <= stored, `${bytesFetched} of ${stored}`);
  assert.ok(reads <= 10, `${reads}`);
});
