import assert from 'node:assert/strict';
import * as fs from 'node:fs';
import { join, relative } from 'node:path';
import { describe, test } from 'node:test';
import { findEntry } from '#src/snapshot/browse.js';
import { PatternList } from '#src/snapshot/patterns.js';
import { findMatches } from '#src/snapshot/search/find.js';
import { historyOf } from '#src/snapshot/search/history.js';
import { temporaryFolder } from '../support/folders.js';
import { blocksAt, collect, craft, listening, manyFiles, watchReads } from '../support/looking.js';
import { fc } from '../support/property.js';
import { keylessRepository } from '../support/repository.js';

async function pathsFound({ blocks }, snapshots, pattern, options) {
  return (await collect(findMatches(blocks, snapshots, pattern, options))).map(({ path }) => path);
}

describe('find', () => {
  test('matches by the rules of gitignore', async () => {
    const repository = await keylessRepository();
    const snapshot = await craft(repository, {
      '!x': '',
      '#x#': '',
      'a.txt': '',
      'bad\xff.bin': '',
      docs: { 'a.txt': '', deep: { 'b.txt': '', docs: '' } },
      'gone.txt': { type: 'excluded' },
      '\xc3\x89T\xc3\x89.JPG': '',
    });
    for (const [pattern, expected, options] of [
      ['*.txt', ['a.txt', 'docs/a.txt', 'docs/deep/b.txt']],
      ['/a.txt', ['a.txt']],
      ['./a.txt', ['a.txt']],
      ['/top/docs/a.txt', ['docs/a.txt']],
      ['docs', ['docs', 'docs/deep/docs']],
      ['docs/', ['docs']],
      ['docs/**/*.txt', ['docs/a.txt', 'docs/deep/b.txt']],
      ['docs/**', ['docs/a.txt', 'docs/deep', 'docs/deep/b.txt', 'docs/deep/docs']],
      ['#x#', ['#x#']],
      ['!x', ['!x']],
      ['bad\udcff.*', ['bad\udcff.bin']],
      ['été.jpg', []],
      ['été.jpg', ['ÉTÉ.JPG'], { ignoreCase: true }],
      ['DOCS/A.*', ['docs/a.txt'], { ignoreCase: true }],
    ]) {
      const found = await pathsFound(repository, [snapshot], pattern, options);
      assert.deepEqual(found, expected, pattern);
      for (const path of found) await findEntry(repository.blocks, snapshot, path);
    }
    await assert.rejects(pathsFound(repository, [], ''), { code: 'INVALID_ARGUMENT' });
  });

  test('finds just what trying the pattern on every path does', async () => {
    const repository = await keylessRepository();
    const grow = (depth) => (depth === 0 ? '' : { a: grow(depth - 1), ab: '', b: grow(depth - 1) });
    const snapshot = await craft(repository, grow(3));
    const tryAll = (list, literal, above) =>
      Object.entries(literal).flatMap(([name, inner]) => [
        ...(list.judge(name, inner !== '')?.matches ? [above + name] : []),
        ...tryAll(list.enter(name), inner, `${above}${name}/`),
      ]);
    const piece = fc.constantFrom('a', 'b', '*', '**', '/', '/', '?', '[ab]', '[a/]');
    await fc.assert(
      fc.asyncProperty(fc.array(piece, { minLength: 1, maxLength: 5 }), async (pieces) => {
        const text = pieces.join('');
        fc.pre(/[^/]/.test(text));
        const expected = tryAll(PatternList.of([{ text, origin: '' }]), grow(3), '');
        assert.deepEqual(await pathsFound(repository, [snapshot], text), expected);
      }),
    );
  });

  test('reads each distinct tree once, wherever it is and however many snapshots have it', async () => {
    const repository = await keylessRepository();
    const shared = { ...manyFiles('f'), inner: manyFiles('g') };
    const snapshots = [];
    for (const name of ['one', 'two', 'three']) {
      snapshots.push(await craft(repository, { [name]: shared, same: shared }));
    }
    const [inner] = await blocksAt(repository, snapshots[0], 'same/inner');
    for (const [pattern, count] of [
      ['g1', 6],
      ['two/inner/g1', 1],
      ['nothing', 0],
    ]) {
      const reads = watchReads(repository);
      assert.equal((await pathsFound(repository, snapshots, pattern)).length, count);
      assert.equal(reads.get(inner), 1);
      assert.deepEqual(new Set(reads.values()), new Set([1]));
    }
  });

  test('gets through a thousand nested folders that all match', async () => {
    const repository = await keylessRepository();
    let literal = {};
    for (let depth = 0; depth < 1000; depth++) literal = { d: literal };
    const snapshot = await craft(repository, literal);
    assert.equal((await pathsFound(repository, [snapshot], 'd')).length, 1000);
    assert.equal((await pathsFound(repository, [snapshot], 'd/**')).length, 999);
  });

  test('finds a file that was backed up alone', async () => {
    const repository = await keylessRepository();
    const snapshot = await craft(repository, 'text', { source: '/etc/top' });
    for (const pattern of ['t*', '/etc/top']) {
      assert.deepEqual(await pathsFound(repository, [snapshot], pattern), ['top']);
    }
  });

  test('names a damaged folder in each snapshot and goes on; unheard, it fails', async () => {
    const repository = await keylessRepository();
    const literal = { a: { lost: manyFiles('f') }, z: manyFiles('g') };
    const snapshots = [await craft(repository, literal), await craft(repository, literal)];
    watchReads(repository, await blocksAt(repository, snapshots[0], 'a/lost'));
    const job = listening();
    assert.deepEqual(await pathsFound(repository, snapshots, '?1', job), ['z/g1', 'z/g1']);
    const expected = snapshots.map(({ id }) => `damaged ${id.slice(0, 8)}:a/lost`);
    assert.deepEqual(job.notices, expected);
    await assert.rejects(pathsFound(repository, snapshots, '?1'), { code: 'DAMAGED' });
    const signal = AbortSignal.abort();
    await assert.rejects(pathsFound(repository, snapshots, 'x', { signal }), {
      name: 'AbortError',
    });
  });
});

describe('history', () => {
  test('gives runs of equal contents, deletions and omissions, oldest first', async () => {
    const repository = await keylessRepository();
    const touched = { type: 'file', pieces: ['one'], mtime: 5n, mode: 0o600 };
    const unlisted = { type: 'folder', unlisted: 'unreadable' };
    const states = [{}, { f: 'one' }, { f: touched }, { f: 'two' }, {}, 'a file', { f: 'one' }];
    const snapshots = [];
    for (const docs of [...states, { f: { type: 'excluded' } }, unlisted]) {
      snapshots.push(await craft(repository, { docs }));
    }
    const versions = await historyOf(repository.blocks, snapshots, 'docs/f');
    const placeOf = (id) => snapshots.findIndex((snapshot) => snapshot.id === id);
    assert.deepEqual(
      versions.map(({ change, version, snapshots: ids }) => [change, version, ids.map(placeOf)]),
      [
        ['added', 1, [1, 2]],
        ['modified', 2, [3]],
        ['deleted', undefined, [4, 5]],
        ['added', 1, [6]],
        ['excluded', undefined, [7]],
        ['unreadable', undefined, [8]],
      ],
    );
  });

  test('takes a path as it is typed on this machine, or else from the source', async () => {
    const repository = await keylessRepository();
    const home = temporaryFolder();
    const source = join(home, 'work');
    fs.mkdirSync(join(source, 'docs'), { recursive: true });
    fs.symlinkSync(source, join(home, 'link'));
    const snapshots = [
      await craft(repository, { f: 'top', only: '', docs: { f: 'inner' } }, { source }),
      await craft(repository, { only: '' }, { source: `${source}-other` }),
      await craft(repository, 'dump', { source: 'db/top' }),
    ];
    const meant = async (path) =>
      (await historyOf(repository.blocks, snapshots, path)).map((version) =>
        join(version.source.replace(`${home}/`, ''), version.path),
      );
    const before = process.cwd();
    assert.deepEqual(await meant(relative(before, join(source, 'f'))), ['work/f']);
    process.chdir(join(source, 'docs'));
    try {
      for (const path of ['f', './f', 'docs/f', join(source, 'docs/f'), `${home}/link/docs/f`]) {
        assert.deepEqual(await meant(path), ['work/docs/f'], path);
      }
      assert.deepEqual(await meant('../f'), ['work/f']);
      assert.deepEqual(await meant('only'), ['work/only', 'work-other/only']);
      assert.deepEqual(await meant('db/top'), ['db/top/top']);
      for (const path of ['./only', '/f', 'no/../f']) {
        await assert.rejects(meant(path), { code: 'NOT_FOUND' }, path);
      }
    } finally {
      process.chdir(before);
    }
  });

  test('reads a shared folder once, and takes damage for no deletion', async () => {
    const repository = await keylessRepository();
    const snapshots = [];
    for (const count of [12, 13, 12]) {
      snapshots.push(await craft(repository, { docs: manyFiles('f', count) }));
    }
    const [shared] = await blocksAt(repository, snapshots[0], 'docs');
    const reads = watchReads(repository, await blocksAt(repository, snapshots[1], 'docs'));
    const job = listening();
    const versions = await historyOf(repository.blocks, snapshots, 'docs/f1', job);
    assert.deepEqual(
      versions.map((version) => version.snapshots),
      [[snapshots[0].id, snapshots[2].id]],
    );
    assert.deepEqual(job.notices, [`damaged ${snapshots[1].id.slice(0, 8)}:docs/f1`]);
    assert.equal(reads.get(shared), 1);
  });
});
