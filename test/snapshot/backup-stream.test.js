import assert from 'node:assert/strict';
import * as fs from 'node:fs';
import { Readable } from 'node:stream';
import { test } from 'node:test';
import { withCommandOutput } from '#cli/command-source.js';
import { loadLibc } from '#src/platform/libc.js';
import { backUpStream } from '#src/snapshot/backup/stream.js';
import { listSnapshots } from '#src/snapshot/snapshot.js';
import { withFaults } from '#src/storage/faults.js';
import { memoryStorage } from '#src/storage/memory.js';
import { bytesOf, entriesOf } from '../support/backups.js';
import { temporaryFolder } from '../support/folders.js';
import { needs } from '../support/needs.js';
import { keylessRepository } from '../support/repository.js';

const saveOutput = (repository, command) =>
  withCommandOutput(command, (output) => backUpStream(repository, 'dumps/out', output));

async function assertNoSnapshot(repository, command, message) {
  await assert.rejects(saveOutput(repository, command), { message });
  assert.deepEqual((await listSnapshots(repository)).snapshots, []);
}

test("all of a command's output is saved, in a file that only its owner may read", async () => {
  const repository = await keylessRepository();
  const { snapshot } = await saveOutput(repository, ['seq', '200000']);
  const entry = (await entriesOf(repository, snapshot)).get('out');
  const lines = Array.from({ length: 200_000 }, (_, place) => `${place + 1}\n`);
  assert.ok(String(await bytesOf(repository, entry)) === lines.join(''));
  assert.equal(entry.mode, 0o600);
});

test('a command may open /dev/stdout', needs(loadLibc(), 'koffi'), async () => {
  const repository = await keylessRepository();
  const { snapshot } = await saveOutput(repository, ['sh', '-c', 'echo a > /dev/stdout; echo b']);
  const entry = (await entriesOf(repository, snapshot)).get('out');
  assert.equal(String(await bytesOf(repository, entry)), 'a\nb\n');
});

test("a command that is killed, fails late or can't start gives no snapshot", async () => {
  const repository = await keylessRepository();
  await assertNoSnapshot(repository, ['sh', '-c', 'echo x; kill -9 $$'], /ended by SIGKILL/);
  await assertNoSnapshot(repository, ['sh', '-c', 'exec >&-; sleep 0.1; exit 2'], /code 2/);
  await assertNoSnapshot(repository, ['/no/such/program'], /there is no such program/);
  await assertNoSnapshot(repository, [temporaryFolder()], /Can't run .*: permission denied/);
  await assertNoSnapshot(repository, ['/dev/null/program'], /Can't run .*: not a directory/);
});

test('a failed upload ends the command, even one that ignores the request', async () => {
  const location = withFaults(memoryStorage(), ({ operation, name }) =>
    operation === 'put' && name.startsWith('p') ? 'fail' : undefined,
  );
  const pidFile = `${temporaryFolder()}/pid`;
  const script = 'trap "" TERM; echo $$ > "$0"; head -c 500M /dev/urandom 2>&-; exec sleep 100';
  const repository = await keylessRepository({ location });
  await assertNoSnapshot(repository, ['sh', '-c', script, pidFile], /Injected fault/);
  assert.throws(() => process.kill(Number(fs.readFileSync(pidFile, 'utf8')), 0), { code: 'ESRCH' });
});

test('a stream counts as changed only if its bytes are', async () => {
  const repository = await keylessRepository();
  for (const [letter, change] of [
    ['a', 'new'],
    ['a', 'unchanged'],
    ['b', 'changed'],
  ]) {
    const { files } = await backUpStream(
      repository,
      'out',
      Readable.from([Buffer.alloc(9000, letter)]),
    );
    assert.equal(files[change], 1, change);
  }
});

test("a name that can't be a file's is refused", async () => {
  const repository = await keylessRepository();
  for (const name of ['', '..', 'folder/']) {
    await assert.rejects(backUpStream(repository, name, []), { code: 'INVALID_ARGUMENT' });
  }
});
