import assert from 'node:assert/strict';
import * as fs from 'node:fs';
import { join } from 'node:path';
import { describe, test } from 'node:test';
import { writeFiles } from '../support/folders.js';
import { seededBytes } from '../support/random.js';
import {
  assertSameTree,
  fingerprint,
  needsComparers,
  pathsIn,
  ROLL_BACK,
  shell,
  workshop,
} from '../support/restoring.js';

const MiB = 2 ** 20;

async function restored(files, script = '', parts = {}) {
  const shop = workshop(files, parts);
  shell(shop.source, script);
  await shop.backUp();
  await shop.restoreWhole();
  return shop;
}

describe('restoring over what is there', needsComparers, () => {
  test('is refused without overwrite, and so is delete', async () => {
    const shop = await restored({ file: 'x' });
    const before = fingerprint(shop.folder);
    await assert.rejects(shop.restore(), { code: 'ALREADY_EXISTS', message: /add --overwrite/ });
    await assert.rejects(
      shop.restore({ path: 'file', to: join(shop.target, 'file') }),
      /not empty/,
    );
    await assert.rejects(shop.restore({ delete: true }), /needs --overwrite/);
    await assert.rejects(shop.restore({ path: 'file', ...ROLL_BACK }), /names a folder/);
    assert.deepEqual(fingerprint(shop.folder), before);
  });

  test('leaves a longer file at the exact length', async () => {
    const shop = await restored({ empty: '', tiny: 'x', large: seededBytes(3 * MiB) });
    shell(shop.target, 'for f in *; do seq 10000 >> $f; done');
    await shop.restoreWhole({ overwrite: true });
    assertSameTree(shop.source, shop.target);
  });

  test('finds a change that kept the size and the time', async () => {
    const shop = await restored({ tiny: 'abc', large: seededBytes(100_000) });
    const spoil = 'printf Z | dd of=$f bs=1 seek=1 conv=notrunc status=none';
    shell(shop.target, `for f in *; do ${spoil}; touch -r ../source/$f $f; done`);
    assert.equal((await shop.restoreWhole({ overwrite: true })).updated, 2);
    assertSameTree(shop.source, shop.target);
  });

  test('fetches and rewrites nothing for files whose metadata alone differs', async () => {
    const shop = await restored({ file: seededBytes(MiB) }, 'setfattr -n user.kept -v 1 file');
    const change = 'setfattr -x user.kept file; setfattr -n user.new file; setfacl -m u:7:r file';
    shell(shop.target, `${change}; chmod 400 file; touch file`);
    const inode = shell(shop.target, 'stat -c %i file');
    const { bytesFetched, items } = await shop.restoreWhole({ overwrite: true });
    assert.deepEqual(items, ['unchanged .', 'unchanged file']);
    assert.ok(bytesFetched < 5000, `${bytesFetched}`);
    assert.equal(shell(shop.target, 'stat -c %i file'), inode);
    assertSameTree(shop.source, shop.target);
  });

  for (const splitter of ['DYNAMIC', 'FASTCDC']) {
    test(`fetches only the block that differs, cut by ${splitter}`, async () => {
      const bytes = seededBytes(12 * MiB);
      const shop = await restored({ file: bytes }, '', { format: { splitter } });
      shell(shop.target, 'printf changed | dd of=file bs=1M seek=9 conv=notrunc status=none');
      const { bytesFetched } = await shop.restoreWhole({ overwrite: true });
      assert.ok(bytesFetched < 5 * MiB, `${bytesFetched}`);
      assert.ok(fs.readFileSync(join(shop.target, 'file')).equals(bytes));
    });
  }

  test('takes moved blocks from the local file', async () => {
    const bytes = seededBytes(14 * MiB);
    const shop = await restored({ shifted: bytes });
    writeFiles(shop.target, { shifted: Buffer.concat([Buffer.from('inserted'), bytes]) });
    const { bytesFetched } = await shop.restoreWhole({ overwrite: true });
    assert.ok(bytesFetched < 5 * MiB, `${bytesFetched}`);
    assert.ok(fs.readFileSync(join(shop.target, 'shifted')).equals(bytes));
  });

  test('makes every change of type, as a dry run predicts', async () => {
    const makers = {
      nothing: ':',
      file: 'echo $PWD > $n',
      large: '(echo $PWD; seq 20000) > $n',
      hard: 'echo $PWD > $n; ln $n $n.too',
      empty: 'mkdir $n',
      folder: 'mkdir -p $n/sub; echo $PWD > $n/sub/${PWD##*/}',
      link: 'ln -s ../outside/${PWD##*/} $n',
      'folder-link': 'ln -s ../outside $n',
      fifo: 'mkfifo $n',
    };
    const kinds = Object.keys(makers);
    const pairs = kinds.flatMap((from) => kinds.map((to) => ({ from, to })));
    const script = (side) =>
      pairs.map((pair) => `n=${pair.from}-to-${pair.to}; ${makers[pair[side]]}`).join('\n');
    const shop = workshop();
    const outside = writeFiles(join(shop.folder, 'outside'), { target: 'mine', 'sub/x': 'mine' });
    fs.mkdirSync(shop.target);
    shell(shop.source, script('to'));
    shell(shop.target, script('from'));
    await shop.backUp();
    const [before, outsideBefore] = [fingerprint(shop.folder), fingerprint(outside)];
    const plan = await shop.restoreWhole({ ...ROLL_BACK, dryRun: true });
    assert.deepEqual(fingerprint(shop.folder), before);
    assert.deepEqual((await shop.restoreWhole(ROLL_BACK)).items, plan.items);
    assertSameTree(shop.source, shop.target);
    assert.deepEqual(fingerprint(outside), outsideBefore);
  });

  test("without delete keeps extras, and a folder in a file's place", async () => {
    const shop = workshop({ file: 'x', other: 'y' });
    shell(shop.source, 'ln file second; ln file third');
    await shop.backUp();
    writeFiles(shop.target, { 'file/precious': '', extra: '' });
    const { notices, failed } = await shop.restore({ overwrite: true });
    assert.deepEqual([notices[0].path, failed], ['file', 1]);
    const paths = ['extra', 'file', 'file/precious', 'other', 'second', 'third'];
    assert.deepEqual(pathsIn(shop.target), paths);
    assert.equal(shell(shop.target, 'stat -c %h second'), '2\n');
  });

  test('leaves hard links that are right alone', async () => {
    const shop = await restored({ a: seededBytes(100_000) }, 'ln a b');
    const facts = "stat -c '%i %z' a b";
    const before = shell(shop.target, facts);
    const { items } = await shop.restoreWhole(ROLL_BACK);
    assert.deepEqual(items, ['unchanged .', 'unchanged a', 'unchanged b']);
    assert.equal(shell(shop.target, facts), before);
  });

  test('parts names that the target has joined, and joins those that it has parted', async () => {
    const files = { a: 'same', c: 'same', e: 'same' };
    const shop = await restored(files, 'touch -r a c e; ln a b; ln c d');
    shell(shop.target, 'ln -f a c; ln -f a d; ln -f a e; rm b; cp -p a b');
    await shop.restoreWhole(ROLL_BACK);
    assertSameTree(shop.source, shop.target);
  });

  test('a dry run into a new place makes nothing, not even its parents', async () => {
    const shop = workshop({ 'a/file': seededBytes(MiB) });
    await shop.backUp();
    const to = join(shop.target, 'deep/down');
    const plan = await shop.restoreWhole({ to, dryRun: true });
    assert.ok(!fs.existsSync(shop.target));
    assert.ok(plan.bytesFetched < 5000);
    assert.deepEqual(plan.items, ['create .', 'create a', 'create a/file']);
    assert.deepEqual((await shop.restoreWhole({ to })).items, plan.items);
  });
});
