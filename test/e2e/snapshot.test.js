import assert from 'node:assert/strict';
import { spawnSync } from 'node:child_process';
import * as fs from 'node:fs';
import { test } from 'node:test';
import { setTimeout } from 'node:timers/promises';
import { MiB } from '#src/base/bytes.js';
import { sandboxWithRepository } from '../support/cli.js';
import { writeFiles } from '../support/folders.js';
import { asOrdinaryUser } from '../support/ordinary-user.js';
import { seededBytes } from '../support/random.js';

const box = await sandboxWithRepository();
const roots = () =>
  fs.readdirSync(box.repo, { recursive: true }).filter((name) => /^roots/.test(name));
const contentOf = async ({ id }) => (await box.ok(['cat', id])).bytes;

/** Runs a backup that must leave no snapshot. */
async function failing(args, options) {
  const before = roots();
  const result = await box.run(['snapshot', ...args], options);
  assert.deepEqual(roots(), before);
  return result;
}

test('what an ordinary user may not read is reported, the rest saved, and the exit code 3', async (t) => {
  const own = await sandboxWithRepository();
  const names = ['closed/x', 'fine', 'secret', 'unsearchable/x', 'z'];
  const source = writeFiles(
    own.path('source'),
    Object.fromEntries(names.map((name) => [name, name])),
  );
  const user = asOrdinaryUser(own);
  for (const [name, mode] of Object.entries({ closed: 0, secret: 0, unsearchable: 0o444 })) {
    fs.chmodSync(`${source}/${name}`, mode);
    t.after(() => fs.chmodSync(`${source}/${name}`, 0o700));
  }
  const result = await user.run(['--json', 'snapshot', source, `${source}/closed`]);
  assert.equal(result.code, 3);
  const summaries = result.objects().filter(({ id }) => id);
  assert.deepEqual(
    summaries.map(({ files, unreadable }) => [files, unreadable]),
    [[2, 3]],
  );
  for (const name of ['closed', 'secret', 'unsearchable/x']) {
    assert.match(result.stderr, new RegExp(`source/${name}.*couldn't be read: permission denied`));
  }
  assert.match(result.stderr, /Can't back up .*closed: permission denied/);
});

test("a path that doesn't exist never gives exit code 0, and the others are saved", async () => {
  writeFiles(box.path('present'), { file: 'text' });
  const some = await box.run(['snapshot', 'missing', 'present']);
  assert.equal(some.code, 3);
  assert.match(some.stderr, /Can't back up missing: no such file/);
  assert.match(some.stdout, /Saved snapshot \w+ of .*present/);
  assert.equal((await failing(['missing'])).code, 1);
});

test('a dry run names the rule behind each exclusion, from files saved on Windows too', async () => {
  const windows = (text) => Buffer.from(`\ufeff${text}\r\n`, 'utf16le');
  writeFiles(box.folder, { rules: windows('# mine\r\nrésumé.*') });
  writeFiles(box.path('rules-source'), {
    '.cofferignore': windows('*.log'),
    'cache/CACHEDIR.TAG': 'Signature: 8a477f597d28d172789f06886806bc55',
    big: Buffer.alloc(1025),
    ...Object.fromEntries(['a.log', 'a.o', 'cache/x', 'résumé.doc'].map((name) => [name, 'x'])),
  });
  const rules = '-e *.o --exclude-file rules --exclude-caches --exclude-larger-than 1K -x';
  const result = await failing(['rules-source', '--dry-run', '--verbose', ...rules.split(' ')]);
  assert.equal(result.code, 0);
  const lines = `${result.stdout}${result.stderr}`.match(/(?<=^excluded +)\S.*/gm);
  assert.deepEqual(lines, [
    `a.log  (${box.folder}/rules-source/.cofferignore:1: *.log)`,
    'a.o  (--exclude: *.o)',
    'big  (--exclude-larger-than: 1024 bytes)',
    'cache/x  (--exclude-caches: its folder has a CACHEDIR.TAG)',
    'résumé.doc  (rules:2: résumé.*)',
  ]);
});

test("an exclude file that can't be read stops the backup", async () => {
  const { code, stderr } = await failing(['.', '--exclude-file', 'nowhere']);
  assert.equal(code, 1);
  assert.match(stderr, /Can't read the exclude file nowhere/);
});

test('snapshots of a volume mounted at changing places are one source', async () => {
  for (const name of ['monday', 'tuesday']) {
    writeFiles(box.path(name), { file: 'x'.repeat(50_000) });
    fs.utimesSync(box.path(name, 'file'), 1000, 1000);
  }
  const saveAs = async (more) =>
    (await box.json(`snapshot --as /srv/data --host db ${more}`.split(' '))).at(-1);
  const first = await saveAs('monday --tag a --tag b --tag a --compression off --jobs 1');
  assert.deepEqual([first.source, first.host, first.tags], ['/srv/data', 'db', ['a', 'b']]);
  assert.ok(first.bytesAdded > 50_000);
  const second = await saveAs('tuesday --ignore-inode');
  assert.deepEqual([second.filesUnchanged, second.bytesRead], [1, 0]);
  assert.equal((await saveAs('tuesday --ignore-inode --force')).bytesRead, 50_000);
});

test('standard input is saved as a file', async () => {
  const input = seededBytes(3 * MiB);
  const [summary] = await box.json(['snapshot', '--stdin', 'dump.sql'], { input });
  assert.equal(summary.source, 'dump.sql');
  assert.ok(input.equals(await contentOf(summary)));
  assert.match((await box.ok(['snapshot', '--stdin', 'dump.sql'])).stderr, /stream was empty/);
});

test('a block device is saved as a file, by name or as standard input', async (t) => {
  const image = seededBytes(MiB + 512, 'device');
  fs.writeFileSync(box.path('image'), image);
  const attached = spawnSync('losetup', ['--find', '--show', '--read-only', box.path('image')]);
  if (attached.status !== 0) return t.skip('needs the privilege to attach a loop device');
  const device = String(attached.stdout).trim();
  const fd = fs.openSync(device, 'r');
  t.after(() => {
    fs.closeSync(fd);
    spawnSync('losetup', ['--detach', device]);
  });
  const [byName] = await box.json(['snapshot', device]);
  assert.ok(image.equals(await contentOf(byName)));
  const [piped] = await box.json(['snapshot', '--stdin', 'disk'], { stdio: [fd, 'pipe', 'pipe'] });
  assert.ok(image.equals(await contentOf(piped)));
});

test("a command's output is saved, and it isn't told the password", async () => {
  const script = 'echo "${COFFER_PASSWORD:-unset}"';
  const [summary] = await box.json(['snapshot', '--command', 'out', '--', 'sh', '-c', script]);
  assert.equal(String(await contentOf(summary)), 'unset\n');
});

test('a command that fails gives no snapshot', async () => {
  const { code, stderr } = await failing(['--command', 'out', '--', 'sh', '-c', 'echo x; exit 7']);
  assert.equal(code, 1);
  assert.match(stderr, /sh exited with code 7, so no snapshot was made/);
});

test('Ctrl-C while a command stalls ends both, with no snapshot', async () => {
  const before = roots();
  const script = 'echo part; echo $$ > pid.new; mv pid.new pid; exec sleep 100';
  const { child, done } = box.start(['snapshot', '--command', 'out', '--', 'sh', '-c', script]);
  while (!fs.existsSync(box.path('pid')) && child.exitCode === null) await setTimeout(20);
  child.kill('SIGINT');
  assert.equal((await done).code, 130);
  assert.deepEqual(roots(), before);
  const pid = Number(fs.readFileSync(box.path('pid'), 'utf8'));
  assert.throws(() => process.kill(pid, 0), { code: 'ESRCH' });
});
