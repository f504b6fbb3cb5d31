import assert from 'node:assert/strict';
import { spawnSync } from 'node:child_process';
import * as fs from 'node:fs';
import { relative } from 'node:path';
import { test } from 'node:test';
import { misplacedPatterns } from '#src/snapshot/backup/misplaced-patterns.js';
import { parsePatternFile, PatternList } from '#src/snapshot/patterns.js';
import { folderWith, pathsOfType, save } from '../support/backups.js';
import { mutations } from '../support/mutate.js';
import { keylessRepository } from '../support/repository.js';

const CACHE_TAG = 'Signature: 8a477f597d28d172789f06886806bc55\n# Made by a build.\n';

const saveFolder = async (source, options) => save(await keylessRepository(), source, options);
const named = (...paths) => Object.fromEntries(paths.map((path) => [path, 'x']));
const listOf = (...texts) => PatternList.of(texts.map((text) => ({ text, origin: 'test' })));

function rulesOf({ items }) {
  return Object.fromEntries(items.filter(({ rule }) => rule).map(({ path, rule }) => [path, rule]));
}

test('nothing is left out by default but the repository and the cache', async () => {
  const source = folderWith({
    ...named('.git/HEAD', '.cache/coffer/x', '.cache/other', 'node_modules/x', 'x.o', 'x~'),
    '.gitignore': '*',
    'build/CACHEDIR.TAG': CACHE_TAG,
    'build/x': 'x',
  });
  fs.mkdirSync(`${source}/repo`);
  fs.symlinkSync('repo', `${source}/link`);
  const own = { location: `${source}/link`, cacheFolder: `${source}/.cache/coffer` };
  const repository = await keylessRepository(own);
  const result = await save(repository, source);
  assert.deepEqual(rulesOf(result), { '.cache/coffer': 'the cache', repo: 'the repository' });
  assert.equal(result.totals.files, 8);
  await assert.rejects(save(repository, `${source}/repo`), /is part of the repository/);
});

test('rules add up, and each exclusion names its own', async () => {
  const source = folderWith({
    ...named('a.o', 'in/a.log', 'in/keep.log', 'cache/x', 'fake/x'),
    'in/.cofferignore': '# logs\n*.log\n!keep.log\n',
    'cache/CACHEDIR.TAG': CACHE_TAG,
    'fake/CACHEDIR.TAG': 'Signature: other',
    big: 'x'.repeat(101),
    fits: 'x'.repeat(100),
  });
  const options = { exclude: ['*.o'], excludeCaches: true, excludeLargerThan: 100 };
  for (const dryRun of [true, false]) {
    assert.deepEqual(rulesOf(await saveFolder(source, { ...options, dryRun })), {
      'a.o': '--exclude: *.o',
      big: '--exclude-larger-than: 100 bytes',
      'cache/x': '--exclude-caches: its folder has a CACHEDIR.TAG',
      'in/a.log': `${source}/in/.cofferignore:2: *.log`,
    });
  }
});

test('given patterns outrank a .cofferignore, either way', async () => {
  const source = folderWith({ ...named('a', 'b/inner'), '.cofferignore': '!a\nb\n' });
  const result = await saveFolder(source, { exclude: ['a', '!b'] });
  assert.deepEqual(pathsOfType(result, 'file'), ['.cofferignore', 'b/inner']);
});

test('a pattern may start with ./, the full path, the recorded path or #', async () => {
  const source = folderWith(named('a', 'b', 'c', '#d#', 'in/a', 'in/b', 'in/c'));
  const exclude = ['./a', `${source}/b`, '/srv/data/c', '#*#'];
  const result = await saveFolder(source, { exclude, as: '/srv/data' });
  assert.deepEqual(pathsOfType(result, 'excluded'), ['#d#', 'a', 'b', 'c']);
});

test("a pattern that is written as a shell's path gets a warning", async () => {
  const source = folderWith(named('a', 'build/b'));
  const typed = relative('.', source);
  const exclude = [`${typed}/build`, '~/build', 'other/build', `${source}/a`, './a'];
  const { notices } = await saveFolder(typed, { exclude });
  assert.equal(notices.length, 2);
  assert.match(notices[0].message, /leaves nothing out.*write \/build$/);
  assert.match(notices[1].message, /~\/build.*home folder in full/);
  fs.mkdirSync(`${source}/~`);
  assert.deepEqual(misplacedPatterns(source, [{ text: '~/build', origin: 'test' }]), []);
});

test('a pattern file means the same in any usual encoding and line ending', () => {
  const text = (end) => ['*.o', '# note', '', 'café/', '!keep.o'].join(end);
  const utf16 = (content) => Buffer.from(content, 'utf16le');
  for (const end of ['\n', '\r\n', '\r']) {
    const marked = `\ufeff${text(end)}${end}`;
    const files = [text(end), marked].flatMap((content) => [
      Buffer.from(content),
      utf16(content),
      utf16(content).swap16(),
    ]);
    for (const file of [...files, Buffer.from(text(end), 'latin1')]) {
      const list = PatternList.of(parsePatternFile(file, 'f'));
      assert.equal(list.judge('a.o', false).rule, 'f:1: *.o');
      assert.equal(list.judge('caf\xc3\xa9', true).rule, 'f:4: café/');
      assert.equal(list.judge('keep.o', false).matches, false);
    }
  }
});

test("macOS's rule for its Icon files spares a file named Icon", async () => {
  const source = folderWith({ ...named('Icon', 'Icon\r'), '.cofferignore': 'Icon\r\r\n' });
  assert.deepEqual(pathsOfType(await saveFolder(source), 'excluded'), ['Icon\r']);
});

test("a .cofferignore that can't be used leaves nothing out, and says so", async () => {
  const source = folderWith({
    ...named('folder/.cofferignore/x', 'link/x', 'long/x'),
    'long/.cofferignore': `x\n${'?'.repeat(100_000)}\n`,
    rules: 'x',
  });
  fs.symlinkSync('../rules', `${source}/link/.cofferignore`);
  const { totals, notices } = await saveFolder(source);
  assert.equal(totals.excluded, 0);
  const reasons = notices.slice(-2).map(({ message }) => message);
  assert.match(reasons[0], /rules don't apply: it is a symbolic link/);
  assert.match(reasons[1], /rules don't apply: .*:2: a pattern is longer than 4096 bytes/);
});

test('no pattern file, however mangled, makes matching fail', () => {
  const valid = Buffer.from('**/a[b-d]\\*/**\n![[:alpha:]-z]?(x){2}\\ \n[z-a-\\]^]|$\\\\\n');
  for (const file of mutations(valid, 2000)) {
    const list = PatternList.of(parsePatternFile(file, 'f'));
    assert.doesNotThrow(() => list.enter('ab*').judge('\xff', true), file.toString('hex'));
  }
});

test('patterns hold in a very deep or very full folder', () => {
  let list = listOf('*.o', '/d/**/deep');
  for (let depth = 0; depth < 3000; depth++) list = list.enter('d');
  assert.equal(list.judge('deep', false).matches, true);
  const full = listOf('*.o').enter('a.o');
  for (let number = 0; number < 40_000; number++) {
    assert.equal(
      full.judge(`${number}.${'co'[number % 2]}`, false)?.matches,
      number % 2 ? true : undefined,
    );
  }
});

test('names are judged by themselves, below any number of folders that match', () => {
  let list = listOf('d', 'folder/', 'other /', '!/', '/');
  for (let depth = 0; depth < 3000; depth++) list = list.enter('d');
  const verdicts = (name) => [false, true].map((isFolder) => list.judge(name, isFolder)?.matches);
  assert.deepEqual(verdicts('d'), [true, true]);
  assert.deepEqual(verdicts('folder'), [undefined, true]);
  assert.deepEqual(verdicts('other '), [undefined, true]);
  assert.deepEqual(verdicts('other'), [undefined, undefined]);
});

test('oneFileSystem keeps a mount point, but not what is in it', async (t) => {
  const source = folderWith(named('file'));
  const mounted = `${source}/mounted`;
  fs.mkdirSync(mounted);
  if (spawnSync('mount', ['-t', 'tmpfs', 'test', mounted]).status !== 0) {
    return t.skip('needs the privilege to mount');
  }
  t.after(() => spawnSync('umount', [mounted]));
  fs.writeFileSync(`${mounted}/inner`, 'x');
  assert.deepEqual(pathsOfType(await saveFolder(source), 'file'), ['file', 'mounted/inner']);
  const result = await saveFolder(source, { oneFileSystem: true });
  assert.deepEqual([...result.entries.keys()], ['file', 'mounted']);
  assert.deepEqual(rulesOf(result), { mounted: '--one-file-system' });
});
