import assert from 'node:assert/strict';
import { execFileSync, spawnSync } from 'node:child_process';
import * as fs from 'node:fs';
import { open } from 'node:fs/promises';
import { constants } from 'node:os';
import { join, relative } from 'node:path';
import { test } from 'node:test';
import { FilesystemStorage } from '#src/storage/filesystem.js';
import { temporaryFolder, writeFiles } from '../support/folders.js';
import { needsProgram, withoutPrivileges } from '../support/needs.js';
import { systemError } from '../support/system-errors.js';

const { ENOSPC, EDQUOT, EIO, EBADMSG, EINVAL } = constants.errno;
const EUCLEAN = 117;
const BYTES = Buffer.from('contents');

const someFile = await open(import.meta.filename);
const fileMethods = Object.getPrototypeOf(someFile);
await someFile.close();

function failEvery(t, method, number) {
  return t.mock.method(fileMethods, method, () => Promise.reject(systemError(number, method)));
}

function newStorage(files = {}) {
  return new FilesystemStorage(writeFiles(temporaryFolder(), files));
}

function everythingIn({ folder }) {
  return fs.readdirSync(folder, { recursive: true }).sort();
}

test('a blob is a file under its name, for its owner alone', async () => {
  const storage = new FilesystemStorage(join(temporaryFolder(), 'new', 'repository'));
  await storage.createFolder();
  await storage.createFolder();
  await storage.put('p/blob', BYTES);
  assert.deepEqual(everythingIn(storage), ['p', 'p/blob']);
  assert.deepEqual(fs.readFileSync(join(storage.folder, 'p/blob')), BYTES);
  const modes = ['', 'p', 'p/blob'].map((name) => fs.statSync(join(storage.folder, name)).mode);
  assert.deepEqual(modes, [0o40700, 0o40700, 0o100600]);
});

test('contents are synced before they get their name, and folders after each change', async (t) => {
  const storage = newStorage();
  const syncs = [];
  t.mock.method(fileMethods, 'sync', function () {
    const path = relative(storage.folder, fs.readlinkSync(`/proc/self/fd/${this.fd}`));
    const state = fs.existsSync(join(storage.folder, 'p/blob')) ? 'named' : 'unnamed';
    syncs.push(`/${path.replace(/\.[\w-]+\.tmp$/, 'temporary')} ${state}`);
    return Promise.resolve();
  });
  await storage.put('p/blob', BYTES);
  assert.deepEqual(syncs.splice(0), ['/ unnamed', '/p/temporary unnamed', '/p named']);
  await storage.delete('p/blob');
  assert.deepEqual(syncs, ['/p unnamed']);
});

test('a process killed within a put leaves no blob, and the put can be repeated', async () => {
  const storage = newStorage();
  const program = `
    import { open } from 'node:fs/promises';
    import { FilesystemStorage } from '${import.meta.resolve('#src/storage/filesystem.js')}';
    Object.getPrototypeOf(await open('/dev/null')).sync = () => process.kill(process.pid, 'SIGKILL');
    await new FilesystemStorage(process.argv[1]).put('blob', Buffer.from('contents'));`;
  const child = spawnSync(process.execPath, ['--input-type=module', '-e', program, storage.folder]);
  assert.equal(child.signal, 'SIGKILL');
  assert.equal(everythingIn(storage).length, 1);
  assert.deepEqual(await storage.list(''), []);
  await storage.put('blob', BYTES);
  assert.deepEqual(await storage.get('blob'), BYTES);
});

test('short writes and reads are carried on', async (t) => {
  const { read, write } = fileMethods;
  t.mock.method(fileMethods, 'write', function (bytes, offset) {
    return write.call(this, bytes, offset, 1);
  });
  t.mock.method(fileMethods, 'read', function (bytes, offset, _length, position) {
    return read.call(this, bytes, offset, 1, position);
  });
  const storage = newStorage();
  await storage.put('blob', BYTES);
  assert.deepEqual(await storage.get('blob'), BYTES);
});

for (const [number, reason] of [
  [ENOSPC, 'no space left on device'],
  [EDQUOT, 'disk quota exceeded'],
]) {
  test(`"${reason}" says that the disk is full, and changes nothing`, async (t) => {
    const storage = newStorage({ old: BYTES });
    const message = new RegExp(`${storage.folder}: ${reason}\\. Its disk is full`);
    for (const method of ['write', 'sync']) {
      const failing = failEvery(t, method, number);
      await assert.rejects(storage.put('new', BYTES), { code: 'STORAGE_FULL', message });
      await assert.rejects(storage.put('old', BYTES), { code: 'STORAGE_FULL', message });
      failing.mock.restore();
    }
    assert.deepEqual(everythingIn(storage), ['old']);
    assert.deepEqual(await storage.get('old'), BYTES);
  });
}

test("a folder that can't be synced is tolerated, but not one whose sync fails", async (t) => {
  const storage = newStorage();
  let number = EINVAL;
  t.mock.method(fileMethods, 'sync', async function () {
    if ((await this.stat()).isDirectory()) throw systemError(number, 'fsync');
  });
  await storage.put('blob', BYTES);
  number = EIO;
  await assert.rejects(storage.put('blob', BYTES), { code: 'STORAGE_FAILED' });
});

test('a bad sector or a failed filesystem checksum is damage to that blob', async (t) => {
  const storage = newStorage({ blob: BYTES });
  for (const number of [EIO, EBADMSG, EUCLEAN]) {
    const failing = failEvery(t, 'read', number);
    await assert.rejects(storage.get('blob'), { code: 'DAMAGED', message: /^blob can't be read/ });
    failing.mock.restore();
  }
});

test("a put doesn't make a missing repository folder, whose disk may be unmounted", async () => {
  const storage = new FilesystemStorage(join(temporaryFolder(), 'unmounted'));
  for (const name of ['blob', 'p/a/blob']) {
    await assert.rejects(storage.put(name, BYTES), { code: 'STORAGE_FAILED', message: /mounted/ });
  }
  assert.equal(fs.existsSync(storage.folder), false);
});

test("a file in the folder's place is explained", async () => {
  const storage = new FilesystemStorage(join(newStorage({ file: '' }).folder, 'file'));
  const failure = { code: 'STORAGE_FAILED', message: /Check that the path is a folder/ };
  await assert.rejects(storage.createFolder(), failure);
  await assert.rejects(storage.put('blob', BYTES), failure);
});

test('denied access is an error, never an empty listing or a missing blob', async () => {
  const storage = newStorage({ 'p/blob': BYTES });
  fs.chmodSync(storage.folder, 0o755);
  fs.chmodSync(join(storage.folder, 'p'), 0);
  const denied = { code: 'STORAGE_FAILED', message: /permission denied\. Check its permissions/ };
  await withoutPrivileges(async () => {
    await assert.rejects(storage.list(''), denied);
    await assert.rejects(storage.get('p/blob'), denied);
    await assert.rejects(storage.put('p/new', BYTES), denied);
    await assert.rejects(storage.delete('p/blob'), denied);
  });
});

test("what isn't a blob is ignored, and a FIFO hangs nothing", needsProgram('mkfifo'), async () => {
  const storage = newStorage({ blob: BYTES, '.DS_Store': '', 'lost+found/a': '', 'p/Notes': '' });
  execFileSync('mkfifo', [join(storage.folder, 'fifo')]);
  assert.deepEqual(await storage.list(''), [{ name: 'blob', size: BYTES.length }]);
  await assert.rejects(storage.get('fifo'), { code: 'BLOB_NOT_FOUND' });
});

test("a huge file isn't read into memory", async () => {
  const storage = newStorage({ blob: BYTES });
  fs.truncateSync(join(storage.folder, 'blob'), 2 ** 33);
  await assert.rejects(storage.get('blob'), { code: 'DAMAGED', message: /larger than any blob/ });
  assert.deepEqual(await storage.get('blob', { offset: 0, length: BYTES.length }), BYTES);
});
