/** Sources that change, and storage that fails, in the middle of a backup. */
import assert from 'node:assert/strict';
import { execFileSync } from 'node:child_process';
import * as fs from 'node:fs';
import { test } from 'node:test';
import { MiB } from '#src/base/bytes.js';
import { listSnapshots } from '#src/snapshot/snapshot.js';
import { withFaults } from '#src/storage/faults.js';
import { memoryStorage } from '#src/storage/memory.js';
import {
  bytesOf,
  entriesOf,
  folderWith,
  intercept,
  justBefore,
  pathsOfType,
  save,
  settle,
  textsOf,
} from '../support/backups.js';
import { seededBytes } from '../support/random.js';
import { keylessRepository } from '../support/repository.js';

const LARGE = seededBytes(20 * MiB);
const SIZES = { small: LARGE.subarray(0, 1000), large: LARGE.subarray(0, 5 * MiB) };
const remove = (path) => fs.rmSync(path, { recursive: true });

for (const [kind, contents] of Object.entries(SIZES)) {
  test(`a ${kind} file that vanishes before it is opened is skipped without failure`, async (t) => {
    const source = folderWith({ a: 'a', b: contents, c: 'c' });
    justBefore(t, 'openSync', `${source}/b`, () => remove(`${source}/b`));
    const { entries, totals, notices } = await save(await keylessRepository(), source);
    assert.deepEqual([...entries.keys()], ['a', 'c']);
    assert.equal(totals.unreadable, 0);
    const message = 'skipped: it was deleted or moved during the backup';
    assert.deepEqual(notices, [{ path: `${source}/b`, message, severity: 'warning' }]);
  });

  test(`a ${kind} file that turns into a FIFO doesn't hang, and counts as unread`, async (t) => {
    const source = folderWith({ a: 'a', b: contents });
    justBefore(t, 'openSync', `${source}/b`, () => {
      remove(`${source}/b`);
      execFileSync('mkfifo', [`${source}/b`]);
    });
    const result = await save(await keylessRepository(), source);
    assert.deepEqual(pathsOfType(result, 'unreadable'), ['b']);
    assert.equal(result.notices[0].severity, 'failed');
  });
}

const REPLACEMENTS = [
  ['a file that turns into a link', 'openSync', 'file', (path) => fs.symlinkSync('other', path)],
  ['a file that turns into a folder', 'openSync', 'file', (path) => fs.mkdirSync(path)],
  [
    'a folder that turns into a file',
    'readdirSync',
    'folder',
    (path) => fs.writeFileSync(path, ''),
  ],
  ['a link that turns into a file', 'readlinkSync', 'link', (path) => fs.writeFileSync(path, '')],
];
for (const [what, call, name, create] of REPLACEMENTS) {
  test(`${what} is reported as unread`, async (t) => {
    const source = folderWith({ file: 'x', 'folder/inner': 'x', other: 'x' });
    fs.symlinkSync('other', `${source}/link`);
    justBefore(t, call, `${source}/${name}`, () => {
      remove(`${source}/${name}`);
      create(`${source}/${name}`);
    });
    const result = await save(await keylessRepository(), source);
    assert.deepEqual(pathsOfType(result, 'unreadable'), [name]);
    assert.match(result.notices[0].message, /became another kind of file/);
  });
}

test('a folder that is moved away is not missed in silence', async (t) => {
  const source = folderWith({ 'a/1': 'x', 'a/2': 'x', 'a/3': 'x', b: 'x' });
  justBefore(t, 'lstatSync', `${source}/a/2`, () => fs.renameSync(`${source}/a`, `${source}/z`));
  const { notices } = await save(await keylessRepository(), source);
  assert.equal(notices.length, 1);
  assert.match(notices[0].message, /deleted or moved during the backup, as were 2 more/);
});

test('a source whose disk goes away midway gives no snapshot', async (t) => {
  const top = folderWith({ 'source/a': 'x', 'source/b': 'x' });
  justBefore(t, 'lstatSync', `${top}/source/b`, () => {
    fs.renameSync(`${top}/source`, `${top}/away`);
    fs.mkdirSync(`${top}/source`);
  });
  const repository = await keylessRepository();
  await assert.rejects(save(repository, `${top}/source`), /it vanished during the backup/);
  assert.deepEqual((await listSnapshots(repository)).snapshots, []);
});

test('a name that a changing folder lists twice is saved once', async (t) => {
  const source = folderWith({ a: '1', b: '2' });
  intercept(t, 'readdirSync', (list, ...given) => [...list(...given), 'a']);
  const repository = await keylessRepository();
  assert.deepEqual(await textsOf(repository, await save(repository, source)), { a: '1', b: '2' });
});

test('a read error costs that file alone', async (t) => {
  const source = folderWith({ a: 'fine', b: 'bad sector', c: 'fine' });
  const { ino } = fs.statSync(`${source}/b`);
  intercept(t, 'readSync', (read, fd, ...rest) => {
    if (fs.fstatSync(fd).ino !== ino) return read(fd, ...rest);
    throw Object.assign(new Error('EIO: i/o error, read'), { code: 'EIO', syscall: 'read' });
  });
  const result = await save(await keylessRepository(), source);
  assert.deepEqual(pathsOfType(result, 'file'), ['a', 'c']);
  assert.equal(result.notices[0].message, "couldn't be read: i/o error");
});

test('"no such file" from a read is a failure, not a file that vanished', async (t) => {
  const source = folderWith({ remote: 'text' });
  intercept(t, 'readSync', () => {
    throw Object.assign(new Error('ENOENT: no such file'), { code: 'ENOENT', syscall: 'read' });
  });
  assert.equal((await save(await keylessRepository(), source)).totals.unreadable, 1);
});

test('a file that had no size when it was opened is read to its end', async (t) => {
  const source = folderWith({ log: '' });
  const contents = LARGE.subarray(0, 2 * MiB + 5);
  intercept(t, 'readSync', (read, ...given) => {
    if (fs.statSync(`${source}/log`).size === 0) fs.writeFileSync(`${source}/log`, contents);
    return read(...given);
  });
  const repository = await keylessRepository();
  const { entries } = await save(repository, source);
  assert.ok(contents.equals(await bytesOf(repository, entries.get('log'))));
});

test('a file that a file server has leased is saved once it is given up', async (t) => {
  const source = folderWith({ shared: 'text' });
  let refusals = 3;
  intercept(t, 'openSync', (open, path, ...rest) => {
    if (path !== `${source}/shared` || refusals-- <= 0) return open(path, ...rest);
    throw Object.assign(new Error('EAGAIN: try again'), { code: 'EAGAIN', syscall: 'open' });
  });
  const repository = await keylessRepository();
  assert.deepEqual(await textsOf(repository, await save(repository, source)), { shared: 'text' });
});

const grow = (path) => fs.appendFileSync(path, 'more');
const CHANGES = [
  ['a small file that grows', SIZES.small, grow, Buffer.concat([SIZES.small, Buffer.from('more')])],
  [
    'a small file that shrinks',
    SIZES.small,
    (path) => fs.truncateSync(path, 7),
    LARGE.subarray(0, 7),
  ],
  ['a large file that grows', SIZES.large, grow, SIZES.large],
  [
    'a large file that shrinks',
    SIZES.large,
    (path) => fs.truncateSync(path, 7),
    LARGE.subarray(0, 7),
  ],
];
for (const [what, contents, change, expected] of CHANGES) {
  test(`${what} while it is read is kept as read, with a warning`, async (t) => {
    const source = folderWith({ log: contents });
    let isChanged = false;
    const { fstatSync } = fs;
    const changeIfOpen = (fd) => {
      if (isChanged || fstatSync(fd).size !== contents.length) return;
      isChanged = true;
      change(`${source}/log`);
    };
    // Each is the last moment before the first read.
    if (contents === SIZES.small) {
      intercept(t, 'readSync', (read, fd, ...rest) => (changeIfOpen(fd), read(fd, ...rest)));
    } else {
      intercept(t, 'fstatSync', (fstat, fd, ...rest) => {
        const stats = fstat(fd, ...rest);
        changeIfOpen(fd);
        return stats;
      });
    }
    const repository = await keylessRepository();
    const { entries, notices } = await save(repository, source);
    assert.ok(expected.equals(await bytesOf(repository, entries.get('log'))));
    assert.equal(entries.get('log').stamp, undefined);
    assert.match(notices[0].message, new RegExp(`changed while .* saved ${expected.length} bytes`));
  });
}

test('files that grow a lot between listing and reading are saved whole', async (t) => {
  const names = [...'abcdefg'];
  const source = folderWith(Object.fromEntries(names.map((name) => [name, 'x'])));
  const grown = (name) => LARGE.subarray(0, (name === 'a' ? 5 : 4) * MiB);
  justBefore(t, 'openSync', `${source}/a`, () => {
    for (const name of names) fs.writeFileSync(`${source}/${name}`, grown(name));
  });
  const repository = await keylessRepository();
  const { entries } = await save(repository, source);
  for (const name of names)
    assert.ok(grown(name).equals(await bytesOf(repository, entries.get(name))));
});

test('cancelled at any storage call, a backup leaves a whole snapshot or none', async () => {
  const files = { a: 'a'.repeat(500), 'b/c': 'c'.repeat(500), d: 'd' };
  const source = folderWith(files);
  const outcomes = new Set();
  for (let moment = 0; !outcomes.has('not cancelled'); moment++) {
    const cancel = new AbortController();
    const storage = memoryStorage();
    const location = withFaults(
      storage,
      ({ number }) => void (number === moment && cancel.abort()),
    );
    await save(await keylessRepository({ location }), source, { signal: cancel.signal }).catch(
      (error) => assert.equal(error.name, 'AbortError'),
    );
    const reader = await keylessRepository({ location: storage });
    const [snapshot] = (await listSnapshots(reader)).snapshots;
    if (snapshot) {
      assert.deepEqual(
        await textsOf(reader, { entries: await entriesOf(reader, snapshot) }),
        files,
      );
    }
    outcomes.add(cancel.signal.aborted ? Boolean(snapshot) : 'not cancelled');
  }
  assert.equal(outcomes.size, 3);
});

for (const jobs of [0, 2]) {
  test(`cancelled amid files, with ${jobs} threads, a backup leaves no snapshot`, async (t) => {
    const source = folderWith({ a: 'a', b: LARGE, c: LARGE, d: 'd' });
    const cancel = new AbortController();
    justBefore(t, 'openSync', `${source}/c`, () => cancel.abort());
    const repository = await keylessRepository({ jobs });
    await assert.rejects(save(repository, source, { signal: cancel.signal }), {
      name: 'AbortError',
    });
    assert.deepEqual((await listSnapshots(repository)).snapshots, []);
  });
}

test("a storage's own system error fails the backup, and isn't blamed on a file", async () => {
  const source = folderWith({ a: 'a', big: seededBytes(80 * MiB) });
  const failure = Object.assign(new Error('ENOENT: gone'), { code: 'ENOENT', syscall: 'open' });
  let hasFailed = false;
  const location = withFaults(memoryStorage(), ({ operation, name }) => {
    if (hasFailed || operation !== 'put' || !name.startsWith('p')) return;
    hasFailed = true;
    throw failure;
  });
  const repository = await keylessRepository({ location });
  const notices = [];
  const onNotice = (notice) => notices.push(notice);
  await assert.rejects(save(repository, source, { onNotice }), failure);
  assert.deepEqual(notices, []);
  assert.deepEqual((await listSnapshots(repository)).snapshots, []);
});

test('the next backup uploads again what a deleted pack held', async () => {
  const files = { small: 'text '.repeat(500), 'folder/large': SIZES.large };
  const source = folderWith(files);
  await settle();
  for (const lost of [[0], [1], [0, 1]]) {
    const location = memoryStorage();
    await save(await keylessRepository({ location }), source);
    const packs = (await location.list('p')).sort((a, b) => a.size - b.size);
    assert.equal(packs.length, 2);
    for (const place of lost) await location.delete(packs[place].name);
    const { entries } = await save(await keylessRepository({ location }), source);
    const reader = await keylessRepository({ location });
    for (const [path, contents] of Object.entries(files)) {
      assert.ok(Buffer.from(contents).equals(await bytesOf(reader, entries.get(path))));
    }
  }
});
