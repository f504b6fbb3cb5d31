import assert from 'node:assert/strict';
import * as fs from 'node:fs';
import { spawnSync } from 'node:child_process';
import { test } from 'node:test';
import { assertFails, CLI, sandbox, sandboxWithRepository } from '../support/cli.js';
import { writeFiles } from '../support/folders.js';
import { asOrdinaryUser } from '../support/ordinary-user.js';
import { seededBytes } from '../support/random.js';

test('wrong usage exits 2, with a suggestion for a typo', async () => {
  const box = sandbox();
  for (const [args, message] of [
    [[], /Usage: coffer/],
    [['snapshto'], /Did you mean snapshot\?/],
    [['key', 'lst'], /Did you mean list\?/],
    [['snapshots', '--jsno'], /Did you mean --json\?/],
    [['restore', 'latest'], /missing required argument 'target'/],
    [['snapshots', '--before', 'tuesday'], /Give a date such as/],
    [['snapshots', '--repo', ''], /is empty/],
    [['init', '--repo', 'me@server:/backup'], /can't use the remote location/],
  ]) {
    const result = await box.run(args);
    assertFails(result, 2, message);
    assert.equal(result.stdout, '');
  }
});

test('a missing repository exits 10, and only init creates it', async () => {
  const box = sandbox();
  assertFails(await box.run(['snapshot', '.']), 10, /No repository at .*mounted\?.*coffer init/);
  const verbose = await box.run(['snapshots', '--verbose', '--repo=~/backup']);
  assert.ok(verbose.stderr.includes(`No repository at ${box.env.HOME}/backup.`));
  assert.match(verbose.stderr, /\n\s+at /);
  assert.deepEqual(fs.readdirSync(box.folder), []);
});

test('a wrong password exits 12 and names its source; none at all exits 2', async () => {
  const box = await sandboxWithRepository();
  writeFiles(box.folder, { spaced: 'not the password \n' });
  const wrong = await box.run(['snapshots', '--json', '--password-file', 'spaced']);
  assertFails(wrong, 12, /Wrong password.*from the file spaced, and .*ends with a space/);
  assert.equal(wrong.stdout, '');
  const env = { COFFER_PASSWORD: undefined };
  assertFails(await box.run(['snapshots'], { env }), 2, /A password is needed.*COFFER_PASSWORD/);
  assertFails(await box.run(['init']), 1, /already a repository/);
});

test('an unreadable file exits 3; an unwritable repository exits 1, and can be read', async () => {
  const own = await sandboxWithRepository();
  writeFiles(own.path('src'), { open: 'text', shut: 'text' });
  fs.chmodSync(own.path('src', 'shut'), 0);
  const box = asOrdinaryUser(own);
  assertFails(await box.run(['snapshot', 'src']), 3, /shut: couldn't be read: permission denied/);

  assert.equal(spawnSync('chmod', ['-R', 'a-w', box.repo]).status, 0);
  assertFails(await box.run(['snapshot', 'src']), 1, /Can't write to .*permission denied/);
  await box.ok(['verify', '--read-data']);
  assert.equal((await box.ok(['cat', 'latest:open'])).stdout, 'text');
});

const IN_NAMESPACE = ['--map-root-user', '--mount', 'sh', '-c'];
const mayMount = spawnSync('unshare', [...IN_NAMESPACE, 'mount -t tmpfs none /mnt']).status === 0;

test(
  'a full disk exits 1, and leaves earlier snapshots whole and nothing half written',
  { skip: !mayMount && 'needs to mount a filesystem' },
  async () => {
    const box = sandbox();
    writeFiles(box.folder, { small: 'text', large: seededBytes(12 << 20) });
    // The mount is private to this shell, and ends with it.
    const script = `set -e; mkdir repo; mount -t tmpfs -o size=4m none repo
      "$@" init -q; "$@" snapshot -q small
      "$@" snapshot large || echo "exit $?"
      "$@" verify -q --read-data; "$@" cat latest
      find repo -name '*.tmp' -o -path '*/leases/*'`;
    const program = ['unshare', ...IN_NAMESPACE, script, 'sh', process.execPath, CLI];
    const result = await box.run([], { program });
    assertFails(result, 0, /^error: .*no space left.*Earlier snapshots are whole.*\n$/);
    assert.equal(result.stdout, 'exit 1\ntext');
  },
);
