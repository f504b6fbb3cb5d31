/** find, history, diff, export and stats on one repository, which the last tests damage. */
import assert from 'node:assert/strict';
import { execFileSync, spawnSync } from 'node:child_process';
import * as fs from 'node:fs';
import { before, test } from 'node:test';
import { createRepository } from '#src/index.js';
import { CLI, PASSWORD, sandbox } from '../support/cli.js';
import { writeFiles } from '../support/folders.js';
import { collect } from '../support/looking.js';
import { needsProgram } from '../support/needs.js';
import { seededBytes } from '../support/random.js';

const box = sandbox();
const work = box.path('work');
let repository, ids, first, second;

before(async () => {
  repository = await createRepository({ location: box.repo, password: PASSWORD, jobs: 1 });
  writeFiles(work, { 'docs/Plan.txt': 'one', old: '', photo: seededBytes(50_000) });
  ids = [(await repository.snapshot(work)).id];
  writeFiles(work, { 'docs/Plan.txt': 'two!', new: '' });
  fs.rmSync(box.path('work/old'));
  execFileSync('mkfifo', [box.path('work/fifo')]);
  ids.push((await repository.snapshot(work, { tags: ['later'] })).id);
  [first, second] = ids.map((id) => id.slice(0, 8));
});

const blobs = (pattern) =>
  fs
    .readdirSync(box.repo, { recursive: true })
    .filter((name) => pattern.test(name))
    .map((name) => box.path('repo', name));

test('find and history print what other commands take', async () => {
  const found = (await box.ok(['find', '-i', 'plan.*'])).lines();
  assert.deepEqual(found, [`${first}:docs/Plan.txt`, `${second}:docs/Plan.txt`]);
  assert.equal((await box.ok(['cat', found[0]])).stdout, 'one');
  const rows = (await box.ok(['history', 'Plan.txt'], { cwd: box.path('work/docs') })).lines();
  assert.match(rows[2], new RegExp(` added +1 +3 B +1  ${found[0]}$`));
  assert.match(rows[3], new RegExp(` modified +2 +4 B +1  ${found[1]}$`));
});

test('diff lists changes and exits 0', async () => {
  const { lines, stderr } = await box.ok(['diff', 'latest~1', 'latest']);
  const changes = ['modified  docs/Plan.txt', 'added     fifo', 'added     new', 'removed   old'];
  assert.deepEqual([lines(), stderr], [changes, '2 added, 1 removed, 1 modified.\n']);
  const [change, ...more] = await box.json(['diff', `${first}:docs`, './work/docs']);
  assert.deepEqual(
    [change.path, change.before.size, change.after.size, more],
    ['Plan.txt', 3, 4, []],
  );
  const { code, stderr: advice } = await box.run(['diff', 'latest', 'work']);
  assert.deepEqual([code, advice.includes('write ./work')], [2, true]);
});

test('export writes to a pipe or a new file', needsProgram('tar', 'unzip'), async () => {
  const { bytes: input } = await box.ok(['export', 'latest:docs', '--format', 'tar']);
  assert.equal(execFileSync('tar', ['-xO', 'Plan.txt'], { input }).toString(), 'two!');
  const made = await box.ok(['export', 'latest', '--output', 'all.zip', '--json']);
  assert.match(made.stderr, /zip can't hold 1 special file/);
  assert.equal(made.objects()[0].archiveBytes, fs.statSync(box.path('all.zip')).size);
  const again = await box.run(['export', first, '--output', 'all.zip']);
  assert.deepEqual([again.code, again.stderr.includes('--overwrite')], [1, true]);
  assert.equal(execFileSync('unzip', ['-p', box.path('all.zip'), 'docs/*']).toString(), 'two!');
  assert.equal((await box.run(['export', 'latest', '--output', 'all.tar.gz'])).code, 2);
});

test('export refuses a terminal', needsProgram('script'), () => {
  const command = `'${process.execPath}' '${CLI}' export latest --format tar`;
  const { status, stdout } = spawnSync('script', ['-qec', command, '/dev/null'], { env: box.env });
  assert.deepEqual([status, stdout.includes("isn't written to a terminal")], [2, true]);
});

test('stats gives the chosen snapshots, then the totals', async () => {
  const [snapshot, summary] = await box.json(['stats', '--tag', 'later']);
  assert.deepEqual([snapshot.id, summary.type, summary.bytes], [ids[1], 'summary', 100_007]);
  const needed = summary.storedBytes - summary.reserveBytes;
  assert.ok(needed > 50_000 && needed < 70_000, `${needed}`);
});

test('the library does the same', async () => {
  const matches = await collect(repository.find('*.txt', { tags: ['later'] }));
  assert.deepEqual(
    matches.map(({ snapshot }) => snapshot),
    [ids[1]],
  );
  const versions = await repository.history('old');
  assert.deepEqual(
    versions.map(({ change }) => change),
    ['added', 'deleted'],
  );
  const changes = await collect(repository.diff('latest~1', 'latest', { path: 'docs' }));
  assert.deepEqual(
    changes.map(({ path }) => path),
    ['Plan.txt'],
  );
  const pieces = [];
  const result = await repository.export('latest', (bytes) => pieces.push(bytes), {
    format: 'tar',
  });
  assert.deepEqual([result.entries, result.archiveBytes], [5, Buffer.concat(pieces).length]);
  assert.equal((await repository.stats()).snapshots.length, 2);
});

test('an archive that lacks damaged files never gets the name of a whole one', async () => {
  for (const pack of blobs(/^packs\/..\/p/)) fs.rmSync(pack);
  const { code, stderr } = await box.run(['export', 'latest', '--output', 'hurt.tar']);
  assert.deepEqual([code, stderr.includes('photo: left out')], [4, true]);
  const names = fs.readdirSync(box.folder).filter((name) => name.startsWith('hurt'));
  assert.match(names.join(), /^hurt\.tar\.\w+\.partial$/);
});

test("with a snapshot that can't be read, the others are shown, and the exit code is 4", async () => {
  fs.writeFileSync(blobs(new RegExp(`^roots/${first}`))[0], 'rubbish');
  for (const args of [['find', 'new'], ['history', 'new'], ['stats']]) {
    const { code, stdout } = await box.run(args);
    assert.deepEqual([code, stdout.includes(second)], [4, true], args[0]);
  }
});
