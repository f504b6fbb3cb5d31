import assert from 'node:assert/strict';
import * as fs from 'node:fs';
import { join } from 'node:path';
import { describe, test } from 'node:test';
import { BinaryWriter } from '#src/base/binary.js';
import { contentKey, writePart } from '#src/object/content.js';
import { findEntry } from '#src/snapshot/browse.js';
import { digestOf, partialPath } from '#src/snapshot/restore/placing.js';
import { writeFiles } from '../support/folders.js';
import { seededBytes } from '../support/random.js';
import {
  assertSameTree,
  entryOf,
  fingerprint,
  inline,
  listing,
  needsComparers,
  pathsIn,
  ROLL_BACK,
  shell,
  workshop,
} from '../support/restoring.js';

const LARGE = seededBytes(5 * 2 ** 20);

function withOutside(files) {
  const shop = workshop(files);
  const outside = writeFiles(join(shop.folder, 'outside'), { file: 'mine', 'folder/in': 'mine' });
  return { shop, outside };
}

function listOf(parts) {
  const writer = new BinaryWriter();
  for (const part of parts) writePart(writer, part);
  return writer.takeString();
}

describe('a target that leads outside', needsComparers, () => {
  test("a link is replaced, and the link's target is untouched", async () => {
    const { shop, outside } = withOutside({ file: 'x', large: LARGE, 'folder/in': 'y' });
    await shop.backUp();
    fs.mkdirSync(shop.target);
    const script = `ln -s ../outside/file ../outside/folder .
      ln -s ../outside/absent large; ln -s ../outside extra; ln -s outside/file ../single`;
    shell(shop.target, script);
    const before = fingerprint(outside);
    await shop.restoreWhole(ROLL_BACK);
    await shop.restoreWhole({ overwrite: true, path: 'file', to: join(shop.folder, 'single') });
    assertSameTree(shop.source, shop.target);
    assert.ok(fs.lstatSync(join(shop.folder, 'single')).isFile());
    assert.deepEqual(fingerprint(outside), before);
  });

  test('a hard link gets neither bytes nor metadata', async () => {
    const { shop, outside } = withOutside({ differs: 'x', same: 'mine', paired: 'mine' });
    shell(shop.source, 'ln paired too; mkfifo fifo; chmod 600 *; setfattr -n user.a same paired');
    await shop.backUp();
    shell(outside, 'mkfifo fifo; cp file other');
    const before = listing(outside);
    fs.mkdirSync(shop.target);
    shell(outside, 'for f in differs same; do ln file ../target/$f; done; ln fifo ../target');
    shell(outside, 'for f in paired too; do ln other ../target/$f; done');
    await shop.restoreWhole(ROLL_BACK);
    assertSameTree(shop.source, shop.target);
    assert.deepEqual(listing(outside), before);
    assert.equal(shell(outside, 'cat file other; getfattr -d file other'), 'minemine');
  });

  test("whatever has a partial file's name is not written through", async () => {
    const { shop, outside } = withOutside({ a: LARGE, b: LARGE, c: LARGE });
    const snapshot = await shop.backUp();
    const { entry } = await findEntry((await shop.open()).blocks, snapshot, 'a');
    const salt = digestOf(contentKey(snapshot.tree)) + contentKey(entry.content);
    const [a, b, c] = ['a', 'b', 'c'].map((name) => partialPath(join(shop.target, name), salt));
    fs.mkdirSync(shop.target);
    shell(outside, 'chmod 600 file; ln -s $PWD/file $1; ln file $2; mkfifo $3', a, b, c);
    await shop.restoreWhole({ overwrite: true });
    assertSameTree(shop.source, shop.target);
    assert.equal(shell(outside, 'cat file'), 'mine');
  });

  test('a FIFO, or a link to one, is not taken for the file to make', async () => {
    const shop = workshop({ file: 'x' });
    await shop.backUp();
    shell(shop.folder, 'mkfifo fifo; ln -s fifo link; ln -s /proc/self/fd/1 stdout');
    for (const name of ['fifo', 'link', 'stdout']) {
      const options = { overwrite: true, path: 'file', to: join(shop.folder, name) };
      await assert.rejects(shop.restore(options), /would be replaced.*coffer cat/);
    }
  });
});

describe('a hand-made tree', () => {
  for (const name of ['..', '.', '', '../outside/file', 'a/b', 'a\0b']) {
    test(`with the name ${JSON.stringify(name)} is damaged`, async () => {
      const { shop, outside } = withOutside();
      await shop.handMake(() => [entryOf(name, 'file', inline('hostile'))]);
      writeFiles(shop.target, { mine: '' });
      const before = fingerprint(outside);
      const { damaged, notices } = await shop.restore(ROLL_BACK);
      assert.equal(damaged, 1);
      assert.match(notices[0].message, /a name is not allowed/);
      assert.deepEqual(pathsIn(shop.target), ['mine']);
      assert.deepEqual(fingerprint(outside), before);
    });
  }

  test('with a link and a folder of one name writes nothing through the link', async () => {
    const { shop, outside } = withOutside();
    await shop.handMake(async ({ tree }) => [
      entryOf('twice', 'symlink', inline(outside)),
      entryOf('twice', 'folder', { content: await tree([entryOf('file', 'file')]) }),
    ]);
    const before = fingerprint(outside);
    assert.equal((await shop.restore()).damaged, 1);
    assert.deepEqual(fingerprint(outside), before);
  });

  test('that gives a link a mode, attributes and other names leaves its target be', async () => {
    const { shop, outside } = withOutside();
    const more = { ...inline(join(outside, 'file')), link: '1', attributes: [['user.a', 'b']] };
    await shop.handMake(() => [
      entryOf('a', 'symlink', { ...more, mode: 0o7777 }),
      entryOf('b', 'symlink', more),
      entryOf('c', 'file', more),
    ]);
    const before = fingerprint(outside);
    await shop.restore();
    await shop.restore(ROLL_BACK);
    assert.equal(shell(shop.target, "stat -c '%F %h' b c"), 'symbolic link 2\nregular file 1\n');
    assert.deepEqual(fingerprint(outside), before);
  });

  test('with what no filesystem holds loses only that', async () => {
    const shop = workshop();
    const size = Number.MAX_SAFE_INTEGER;
    await shop.handMake(() => [
      entryOf('a'.repeat(5000), 'folder'),
      entryOf('b'.repeat(256), 'file'),
      entryOf('device', 'block-device', { device: 2n ** 64n - 1n }),
      entryOf('link', 'symlink', inline('t'.repeat(60_000))),
      entryOf('odd', 'file', { attributes: [['nowhere.a', 'v'.repeat(100_000)]] }),
      entryOf('short', 'file', { content: { size, depth: 1, root: listOf([{ length: 1 }]) } }),
      entryOf('sound', 'file', inline('x')),
    ]);
    const { failed, damaged, shortfalls } = await shop.restore();
    assert.deepEqual([failed, damaged, shortfalls.attributes], [4, 1, 1]);
    assert.deepEqual(pathsIn(shop.target), ['odd', 'sound']);
  });

  test('whose lists multiply into 2^48 blocks is written as it is read', async () => {
    const shop = workshop();
    await shop.handMake(async ({ session }) => {
      let part = { id: await session.blocks.write(Buffer.from('x')), length: 1 };
      for (let depth = 1; depth <= 6; depth++) {
        const list = Buffer.from(listOf(Array(256).fill(part)), 'latin1');
        part = { id: await session.blocks.write(list), length: part.length * 256 };
      }
      const content = { size: part.length, depth: 7, root: listOf([part]) };
      return [entryOf('bomb', 'file', { content })];
    });
    const controller = new AbortController();
    const onProgress = ({ bytes }) => bytes > 0 && controller.abort();
    const restoring = shop.restore({ signal: controller.signal, onProgress });
    await assert.rejects(restoring, { name: 'AbortError' });
  });

  test('with a file of more blocks than are planned at once restores it', async () => {
    const shop = workshop();
    const blocks = Array.from({ length: 251 }, (_, n) => seededBytes(16, n));
    const order = Array.from({ length: 33_000 }, (_, n) => n % blocks.length);
    await shop.handMake(async ({ session }) => {
      const ids = [];
      for (const block of blocks) ids.push(await session.blocks.write(Buffer.from(block)));
      const root = listOf(order.map((n) => ({ id: ids[n], length: 16 })));
      return [entryOf('file', 'file', { content: { size: order.length * 16, depth: 1, root } })];
    });
    const expected = Buffer.concat(order.map((n) => blocks[n]));
    const steps = [
      [':', 'create'],
      ['chmod 600 target/file', 'unchanged'],
      ['chmod 600 target/file; ln target/file other', 'unchanged'],
      ['printf wrong | dd of=target/file bs=16 seek=32900 conv=notrunc status=none', 'update'],
    ];
    for (const [change, action] of steps) {
      shell(shop.folder, change);
      assert.ok((await shop.restoreWhole(ROLL_BACK)).items.includes(`${action} file`), change);
      assert.ok(fs.readFileSync(join(shop.target, 'file')).equals(expected), change);
      assert.equal(shell(shop.target, "ls -A; stat -c '%a %h' file"), 'file\n755 1\n');
    }
  });
});
