import assert from 'node:assert/strict';
import * as fs from 'node:fs';
import { before, describe, test } from 'node:test';
import { setTimeout as sleep } from 'node:timers/promises';
import { PASSWORD, sandboxWithRepository } from '../support/cli.js';
import { writeFiles } from '../support/folders.js';
import { needsPrivilege } from '../support/mounts.js';
import { asOrdinaryUser, giveToOrdinaryUser } from '../support/ordinary-user.js';
import { seededBytes } from '../support/random.js';
import { assertSameTree, fingerprint, needsComparers, shell } from '../support/restoring.js';

const needsRoot = needsPrivilege(
  'make devices and set any attribute',
  'mknod d c 240 0; setfattr -n trusted.a d',
);

describe('coffer restore', needsComparers, () => {
  let box;
  before(async () => (box = await sandboxWithRepository()));

  async function backUp(name, files, script = '') {
    shell(writeFiles(box.path(name), files), script);
    return (await box.json(['snapshot', name])).at(-1).id;
  }

  test('a dry run prints the plan, and a roll-back keeps the password file', async () => {
    const id = await backUp('home', { changed: 'a', gone: 'b', same: 'c', key: 'an older one' });
    shell(box.path('home'), `echo z > changed; rm gone; touch extra; echo ${PASSWORD} > key`);
    const untouched = fingerprint(box.path('home'));
    const args = ['restore', id, 'home', '--overwrite', '--delete', '--password-file', 'home/key'];
    const plan = (await box.ok([...args, '--dry-run'])).stdout.replaceAll(`${box.folder}/`, '');
    assert.deepEqual(plan.split('\n').slice(0, 3).sort(), [
      'create     home/gone',
      'delete     home/extra',
      'update     home/changed',
    ]);
    assert.deepEqual(fingerprint(box.path('home')), untouched);
    assert.match((await box.ok(args)).stderr, /^warning: .*home\/key: left as it is/);
    assert.equal(shell(box.path('home'), 'cat *'), `ab${PASSWORD}\nc`);
  });

  test('continues after Ctrl-C and after kill -9', async () => {
    // Repeats cost little to back up, but take a while to write.
    const large = Buffer.concat(Array(32).fill(seededBytes(4 * 2 ** 20)));
    const id = await backUp('big', { 'a/small': 'x', large });
    for (const signal of ['SIGINT', 'SIGKILL']) {
      const { child, done } = box.start(['restore', id, signal]);
      const isWriting = () =>
        fs.existsSync(box.path(signal)) &&
        fs.readdirSync(box.path(signal)).some((name) => name.startsWith('.coffer-partial-'));
      while (!isWriting() && child.exitCode === null && child.signalCode === null) await sleep(1);
      child.kill(signal);
      const ended = await done;
      assert.equal(ended.signal ?? ended.code, signal === 'SIGINT' ? 130 : signal);
      assert.ok(!fs.existsSync(box.path(signal, 'large')));
      await box.ok(['restore', id, signal]);
      assertSameTree(box.path('big'), box.path(signal));
    }
  });

  test('a damaged block: the file is named, and the exit code is 4', async () => {
    const packs = () => shell(box.repo, "find . -type f -size +300k -path './p*'").split('\n');
    const older = packs();
    const id = await backUp('hurt', { hit: seededBytes(400_000, 'hit'), tiny: 'sound' });
    const pack = packs().find((name) => !older.includes(name));
    const rot = 'chmod u+w $1; echo rot | dd of=$1 bs=1k seek=9 conv=notrunc status=none';
    shell(box.repo, rot, pack);
    const { code, stdout, stderr } = await box.run(['restore', id, 'hurt-out']);
    assert.equal(code, 4);
    assert.match(stdout, /^Partly restored/);
    assert.match(stderr, /hurt-out\/hit: not restored/);
    assert.equal(shell(box.path('hurt-out'), 'ls -A; cat tiny'), 'tiny\nsound');
  });

  test('an ordinary user fills read-only folders, and rolls them back', async () => {
    const source = writeFiles(box.path('locked'), { 'a/b/file': 'x', 'a/c': seededBytes(5000) });
    const target = box.path('locked-out');
    const user = asOrdinaryUser(box);
    shell(source, 'ln a/c a/b/d; setfattr -n user.a a/c a/b; chmod -R a-w .; chmod u+s a/c');
    const { id } = (await user.json(['snapshot', source])).at(-1);
    assert.equal((await user.ok(['restore', id, target])).stderr, '');
    assertSameTree(source, target);

    shell(target, 'chmod -R u+w .; mkdir -p a/extra/in; echo y > a/b/file');
    giveToOrdinaryUser(target);
    shell(target, 'chmod 0 a/extra/in a/extra a/b/file a/b a .');
    assert.equal((await user.ok(['restore', id, target, '--overwrite', '--delete'])).stderr, '');
    assertSameTree(source, target);
  });

  test(
    'an ordinary user gets all that is allowed, and one line on the rest',
    needsRoot,
    async () => {
      const script = `chown 0:0 . *; mknod device c 240 0; mkfifo fifo; chmod 4755 program
      setfattr -n trusted.a noted; setfattr -n user.b -v kept noted`;
      const id = await backUp('system', { program: 'x', noted: 'y' }, script);
      const { code, stderr } = await asOrdinaryUser(box).run(['restore', id, 'system-out']);
      assert.equal(code, 3);
      assert.match(stderr, /^warning: Couldn't restore [^\n]* That takes root[^\n]*\n$/);
      for (const part of ['4 owners', '1 mode', '1 set of extended attributes', '1 device']) {
        assert.ok(stderr.includes(part), stderr);
      }
      const facts = 'ls -A; stat -c %a program; getfattr --only-values -n user.b noted';
      assert.equal(shell(box.path('system-out'), facts), 'fifo\nnoted\nprogram\n755\nkept');
    },
  );
});
