import assert from 'node:assert/strict';
import { closeSync, openSync, readFileSync } from 'node:fs';
import { test } from 'node:test';
import { assertFails, sandboxWithRepository } from '../support/cli.js';
import { writeFiles } from '../support/folders.js';
import { seededBytes, seededText } from '../support/random.js';

const FILES = { 'a:b.txt': seededText(50_000), 'sub/large': seededBytes(1 << 20) };
const box = await sandboxWithRepository();
writeFiles(box.path('src'), FILES);
writeFiles(box.path('other'), { note: 'text' });
const OLD = ['--time', '2020-01-01', '--tag', 'old', '--host', 'desk'];
const saved = await box.json(['backup', 'src', 'other', ...OLD]);
const LARGE = `${saved[0].id}:sub/large`;

test('--json gives a summary for each path, and a line for each item of a listing', async () => {
  const summaries = saved.map(({ type, source, files }) => [type, source, files]);
  assert.deepEqual(summaries, [
    ['summary', box.path('src'), 2],
    ['summary', box.path('other'), 1],
  ]);
  const listed = await box.json(['list', '--tag', 'old', '--source', 'src', '--quiet']);
  assert.deepEqual(
    listed.map(({ id, time, host, source }) => [id, time, host, source]),
    [[saved[0].id, '2020-01-01T00:00:00.000Z', 'desk', box.path('src')]],
  );
  const entries = await box.json(['ls', '-R', saved[0].id.slice(0, 8)]);
  assert.deepEqual(
    entries.map(({ path }) => path),
    ['a:b.txt', 'sub', 'sub/large'],
  );
  const [verified] = await box.json(['check', '--read-data=50']);
  assert.deepEqual([verified.ok, verified.packsRead], [true, Math.ceil(verified.packs / 2)]);
});

test('latest asks which source is meant, and filters settle it', async () => {
  assertFails(await box.run(['ls', 'latest']), 2, /\n {2}--host desk --source \S+\/other/);
  const filters = ['--host', 'desk', '--source', 'src', '--before', '2020-01-02'];
  assert.deepEqual((await box.ok(['cat', 'latest:a:b.txt', ...filters])).bytes, FILES['a:b.txt']);
});

test('a pipe gets no progress, and --quiet prints nothing', async () => {
  const usual = await box.ok(['verify']);
  assert.match(usual.stdout, /^Checked .*\nNo damage found\.\n$/);
  assert.equal(usual.stderr, '');
  const quiet = await box.ok(['verify', '--quiet']);
  assert.equal(quiet.stdout + quiet.stderr, '');
});

test('a closed pipe ends quietly, and does not stop a backup', async () => {
  for (const args of [['--help'], ['cat', LARGE], ['snapshot', 'src', '-v', '--tag', 'piped']]) {
    const { child, done } = box.start(args);
    child.stdout.destroy();
    const { code, stderr } = await done;
    assert.deepEqual([code, stderr], [0, ''], args[0]);
  }
  assert.equal((await box.json(['snapshots', '--tag', 'piped'])).length, 1);
});

test('output that meets a full disk is a failure', async () => {
  const full = openSync('/dev/full', 'w');
  for (const args of [['--version'], ['cat', LARGE], ['snapshots']]) {
    const result = await box.run(args, { stdio: ['ignore', full, 'pipe'] });
    assertFails(result, 1, /^error: Can't write the output: no space left on device\.\n$/);
  }
  closeSync(full);
});

test('the portable paths read and write the same repository', async () => {
  const env = { COFFER_PORTABLE: '1' };
  const [{ paths }] = await box.json(['doctor'], { env });
  assert.ok(Object.values(paths).every(({ fast }) => !fast));

  const added = seededText(200_000, 1);
  writeFiles(box.path('copy'), { ...FILES, added });
  const [{ id, bytesAdded }] = await box.json(['snapshot', 'copy'], { env });
  assert.ok(bytesAdded < added.length, 'what the fast paths stored is recognised');
  await box.ok(['restore', id, 'fast']);
  assert.deepEqual(readFileSync(box.path('fast', 'added')), added);
  await box.ok(['restore', saved[0].id, 'portable'], { env });
  for (const [name, bytes] of Object.entries(FILES)) {
    assert.deepEqual(readFileSync(box.path('portable', name)), bytes);
  }
});
