import assert from 'node:assert/strict';
import * as fs from 'node:fs';
import { createServer } from 'node:net';
import { join } from 'node:path';
import { describe, test } from 'node:test';
import { needsPrivilege } from '../support/mounts.js';
import { needsProgram } from '../support/needs.js';
import { seededBytes, seededText } from '../support/random.js';
import {
  assertSameTree,
  entryOf,
  listing,
  needsComparers,
  pathsIn,
  ROLL_BACK,
  shell,
  workshop,
} from '../support/restoring.js';

const MiB = 2 ** 20;
const needsChown = needsPrivilege('give files away', 'touch f; chown 12345:4294967294 f');
const needsDevices = needsPrivilege('make devices', 'mknod d b 259 70000');
const needsTrusted = needsPrivilege('set any attribute', 'touch f; setfattr -n trusted.a f');
const needsCapabilities = needsTrusted.skip ? needsTrusted : needsProgram('setcap');

/** Restores what a script made: into a new folder, then again over that. */
async function roundTrip(script, files) {
  const shop = workshop(files);
  shell(shop.source, script);
  await shop.backUp();
  await shop.restoreWhole();
  assertSameTree(shop.source, shop.target);
  const { created, updated, deleted } = await shop.restoreWhole(ROLL_BACK);
  assert.deepEqual([created, updated, deleted], [0, 0, 0]);
  assertSameTree(shop.source, shop.target);
  return shop;
}

function assertSameOutput({ source, target }, script) {
  const expected = shell(source, script);
  assert.notEqual(expected, '');
  assert.equal(shell(target, script), expected);
}

describe('a restore brings back', needsComparers, () => {
  test('files of every size', async () => {
    const sizes = [0, 1, 63, 64, 65, 4096, 70_000, MiB, 5 * MiB + 1];
    const files = sizes.flatMap((size) => [
      [`random/${size}`, seededBytes(size, size)],
      [`text/${size}`, seededText(size, size)],
    ]);
    await roundTrip('mkdir empty', Object.fromEntries(files));
  });

  test('names and link targets that differ only in bytes that are not UTF-8', async () => {
    const shop = await roundTrip(`
      echo one > $'a\\xfe'; echo two > $'a\\xff'; echo three > $'a\\xef\\xbf\\xbd'
      ln -s $'to\\xfe' first; ln -s $'to\\xff' second`);
    assert.equal(shell(shop.target, "cat $'a\\xfe' $'a\\xff'"), 'one\ntwo\n');
    assert.equal(shell(shop.target, 'readlink first second'), 'to\xfe\nto\xff\n');
  });

  test('every byte in a name and in a link target', async () => {
    const shop = await roundTrip(`
      for code in $(seq 1 46) $(seq 48 255); do
        printf -v escape '\\\\%03o' $code; printf -v byte "$escape"
        echo $code > "./\${byte}x"; all+=$byte
      done
      mkdir "$all"; ln -s "/$all//../" "$all/$all"`);
    assert.equal(pathsIn(shop.target).length, 256);
  });

  test('names of 255 bytes and a link target of 4,095', async () => {
    const files = { [`${'d'.repeat(255)}/${'f'.repeat(255)}`]: seededBytes(5 * MiB) };
    await roundTrip(`ln -s ${'t/'.repeat(2047)}t ${'l'.repeat(255)}`, files);
  });

  test('paths beyond 4,096 bytes', async () => {
    const shop = workshop();
    const name = 'd'.repeat(200);
    const descend = `for i in $(seq 45); do test -d ${name} || mkdir ${name}; cd ${name}; done;`;
    const fill = 'seq 900000 > f; ln f hard; ln -s f link; mkfifo fifo; setfattr -n user.a -v b f';
    shell(shop.source, `${descend} ${fill}`);
    await shop.backUp();
    await shop.restoreWhole();
    assert.deepEqual(listing(shop.target), listing(shop.source));
    shell(shop.target, `${descend} echo more >> f; mkdir extra; touch extra/file`);
    await shop.restoreWhole(ROLL_BACK);
    assert.deepEqual(listing(shop.target), listing(shop.source));
    assertSameOutput(shop, `${descend} cksum f; getfattr -d f`);
  });

  test('extreme times to the nanosecond, on files, folders and links', async () => {
    const times = ['-2147483647.999999999', '-0.000000001', '0', '1700000000.123456789'];
    times.push('2147483648.000000001', '9223372037.5', '15032385534.999999999');
    const make = (time, n) =>
      `echo x > f${n}; mkdir d${n}; ln -s x l${n}; touch -h -d @${time} f${n} d${n} l${n}`;
    assertSameOutput(await roundTrip(times.map(make).join('\n')), "stat -c '%n %y' *");
  });

  test('the content of a file with an absurd time', async () => {
    const shop = workshop();
    await shop.handMake(async ({ session }) => {
      const content = await session.sink.write(seededBytes(5000), 'data');
      const times = [-(2n ** 62n), 2n ** 62n].map((seconds) => seconds * 10n ** 9n);
      return times.map((mtime, place) => entryOf(`f${place}`, 'file', { content, mtime }));
    });
    assert.deepEqual((await shop.restore()).notices, []);
    for (const name of ['f0', 'f1']) {
      assert.deepEqual(fs.readFileSync(join(shop.target, name)), seededBytes(5000));
    }
  });

  test('access times, where they were saved', async () => {
    const shop = workshop({ file: seededBytes(5000) });
    shell(shop.source, 'touch -a -d @1000000000.000000007 file');
    await shop.backUp({ atime: true });
    await shop.restoreWhole();
    assert.equal(shell(shop.target, 'stat -c %.9X file'), '1000000000.000000007\n');
  });

  test('each mode bit', async () => {
    const script = `
      for mode in 0500 0700 0540 0520 0510 0504 0502 0501 1500 2500 4500 7777; do
        echo x > f$mode; mkdir d$mode; echo x > d$mode/in; chmod $mode f$mode d$mode
      done`;
    assertSameOutput(await roundTrip(script), "stat -c '%n %a' *");
  });

  test('files and folders without any permission', needsChown, async () => {
    await roundTrip('chmod 0 a/b/file a/b a', { 'a/b/file': 'x' });
  });

  test('owners together with set-id bits', needsChown, async () => {
    const script = 'ln -s f l; mkfifo p; chown -h 12345:4294967294 *; chmod 6755 f d p';
    assertSameOutput(await roundTrip(script, { f: 'x', 'd/in': 'y' }), "stat -c '%n %a %u %g' *");
  });

  test('owners by name, and by number on request or for an unknown name', needsChown, async () => {
    const shop = workshop();
    const numbers = { uid: 4242, gid: 4343 };
    await shop.handMake(() => [
      entryOf('known', 'file', { ...numbers, user: 'root', group: 'root' }),
      entryOf('unknown', 'file', { ...numbers, user: 'no such user', group: 'no such group' }),
    ]);
    await shop.restoreWhole();
    assert.equal(shell(shop.target, 'stat -c %u:%g known unknown'), '0:0\n4242:4343\n');
    await shop.restoreWhole({ overwrite: true, numericOwner: true });
    assert.equal(shell(shop.target, 'stat -c %u:%g known unknown'), '4242:4343\n4242:4343\n');
  });

  test('FIFOs and sockets, and hard links to them, to files and to links', async (t) => {
    const shop = workshop({ file: seededBytes(3 * MiB), empty: '', twin: '', 'in/x': '' });
    const server = createServer();
    await new Promise((resolve) => server.listen(join(shop.source, 'socket'), resolve));
    t.after(() => server.close());
    const link = 'for f in file empty link fifo socket; do ln -P $f $f.2; ln -P $f in/; done';
    shell(shop.source, `ln -s file link; mkfifo fifo; ${link}`);
    await shop.backUp();
    await shop.restoreWhole();
    assertSameTree(shop.source, shop.target);
    assertSameOutput(shop, "stat -c '%n %F %h' file empty twin link fifo socket");
  });

  test('devices, and hard links to them', needsDevices, async () => {
    const shop = await roundTrip('mknod c c 240 3; mknod b b 4095 1048575; ln c c2; ln b b2');
    assertSameOutput(shop, "stat -c '%n %F %t %T %h' *");
  });

  test("a user's attributes, empty and binary ones too, on read-only files", async () => {
    const script = `
      setfattr -n user.empty f; setfattr -n $'user.\\xff' -v 0x00ff00 f d
      setfattr -n user.long -v ${'v'.repeat(3000)} f .; chmod a-w f d`;
    const shop = await roundTrip(script, { f: 'x', 'd/in': 'y' });
    assertSameOutput(shop, 'getfattr -d -m - -e hex . f d');
  });

  test('trusted and security attributes, on links and FIFOs too', needsTrusted, async () => {
    const script = `ln -s f l; mkfifo p
      setfattr -h -n trusted.t -v 1 f d l p; setfattr -h -n security.s -v 2 f d l p`;
    const shop = await roundTrip(script, { f: 'x', 'd/in': 'y' });
    assertSameOutput(shop, 'getfattr -h -d -m - -e hex f d l p');
  });

  test('capabilities, which a change of owner would clear', needsCapabilities, async () => {
    const script = 'for f in *; do chown 12345 $f; setcap cap_net_raw+ep $f; done';
    const shop = await roundTrip(script, { small: 'x', large: seededBytes(5 * MiB) });
    assertSameOutput(shop, 'getcap small large');
  });

  test('access and default ACLs, which older entries of a folder never inherited', async () => {
    const script = `setfacl -m u:12345:rw,g:54321:r,m::r f; setfacl -m u:12345:rwx d
      setfacl -d -m u:12345:rx d .; touch d/heir`;
    const shop = await roundTrip(script, { f: 'x', 'd/older': 'y', 'd/sub/older': 'z' });
    assertSameOutput(shop, 'getfacl -n . f d d/heir d/older d/sub d/sub/older');
    shell(shop.target, 'rm -r f d/older d/sub');
    await shop.restoreWhole(ROLL_BACK);
    assertSameTree(shop.source, shop.target);
  });

  test("no ACL from the default of the target's parent", async () => {
    const shop = workshop({ file: 'x', 'folder/file': seededBytes(5 * MiB) });
    shell(shop.source, 'mkfifo fifo');
    await shop.backUp();
    shell(shop.folder, 'setfacl -d -m u:12345:rwx .');
    await shop.restoreWhole();
    assertSameTree(shop.source, shop.target);
    await shop.restoreWhole({ path: 'file', to: join(shop.folder, 'one') });
    await shop.restoreWhole({ path: 'fifo', to: join(shop.folder, 'two') });
    assert.equal(shell(shop.folder, 'getfacl -Rs target one two'), '');
    assert.match(shell(shop.folder, 'getfacl -n .'), /default:user:12345:rwx/);
  });

  test('holes as holes, and written zeros as written', async () => {
    const script = `truncate -s 8M hole; head -c 8M /dev/zero > zeros; truncate -s 9M mixed
      dd if=zeros of=mixed bs=1M count=2 seek=1 conv=notrunc status=none
      echo data | dd of=mixed bs=1M seek=6 conv=notrunc status=none`;
    const shop = await roundTrip(script);
    const allocated = (folder) =>
      ['hole', 'zeros', 'mixed'].map((name) =>
        Math.round(fs.statSync(join(folder, name)).blocks / 2048),
      );
    assert.deepEqual(allocated(shop.target), allocated(shop.source));
    shell(shop.target, 'mv hole swap; mv zeros hole; mv swap zeros');
    assert.equal((await shop.restoreWhole(ROLL_BACK)).updated, 2);
    assert.deepEqual(allocated(shop.target), allocated(shop.source));
  });

  test('a sparse image of 100 GB, without writing its holes', async () => {
    const shop = workshop();
    const places = [0, 47_000, 95_000];
    const at = (place) => `seq 1000 | dd of=image bs=1M seek=${place} conv=notrunc status=none`;
    shell(shop.source, ['truncate -s 100GB image', ...places.map(at)].join(';'));
    await shop.backUp();
    await shop.restoreWhole();
    const read = (place) => `dd if=image bs=1M skip=${place} count=1 status=none | cksum`;
    assertSameOutput(shop, ['stat -c %s image', ...places.map(read)].join(';'));
    assert.ok(fs.statSync(join(shop.target, 'image')).blocks * 512 < 8 * MiB);
    assert.equal((await shop.restoreWhole(ROLL_BACK)).updated, 0);
  });

  test('the same on worker threads', async () => {
    const files = Object.fromEntries(
      Array.from({ length: 600 }, (_, n) => [`d${n % 7}/f${n}`, seededText(n * 30, n)]),
    );
    const shop = workshop({ ...files, large: seededBytes(9 * MiB) }, { jobs: 2 });
    await shop.backUp();
    await shop.restoreWhole();
    assertSameTree(shop.source, shop.target);
    shell(shop.target, 'echo more >> large; rm -r d3; echo other > d1/f1');
    await shop.restoreWhole(ROLL_BACK);
    assertSameTree(shop.source, shop.target);
  });

  test('a subfolder, whose root gets its stored mode and time', async () => {
    const shop = workshop({ 'a/b/file': 'x', 'a/other': 'y' });
    shell(shop.source, 'chmod 2551 a/b; touch -d @1234567890.987654321 a/b');
    await shop.backUp();
    await shop.restoreWhole({ path: 'a/b' });
    assertSameTree(join(shop.source, 'a/b'), shop.target);
    assert.equal(shell(shop.target, "stat -c '%a %.9Y' ."), '2551 1234567890.987654321\n');
  });

  test('one file, under another name in folders that are yet to be made', async () => {
    const shop = workshop({ 'a/file': seededBytes(100_000) });
    shell(shop.source, 'chmod 640 a/file');
    await shop.backUp();
    await shop.restoreWhole({ path: 'a/file', to: join(shop.target, 'new/copy') });
    assert.deepEqual(pathsIn(shop.target), ['new', 'new/copy']);
    const facts = `stat -c '%a %y' "$1"; cksum < "$1"`;
    assert.equal(shell(shop.target, facts, 'new/copy'), shell(shop.source, facts, 'a/file'));
  });

  test('a plain folder, even if the target is named like an archive', async () => {
    const shop = workshop({ file: 'x' });
    await shop.backUp();
    for (const name of ['out.zip', 'out.tar', 'out.tar.gz']) {
      await shop.restoreWhole({ to: join(shop.folder, name) });
      assertSameTree(shop.source, join(shop.folder, name));
    }
  });
});
