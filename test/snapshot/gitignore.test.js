import assert from 'node:assert/strict';
import { execFileSync, spawnSync } from 'node:child_process';
import * as fs from 'node:fs';
import { test } from 'node:test';
import { openSource } from '#src/snapshot/backup/source.js';
import { temporaryFolder } from '../support/folders.js';
import { needsProgram } from '../support/needs.js';
import { SEED } from '../support/property.js';
import { seededRandom } from '../support/random.js';
import { keylessRepository } from '../support/repository.js';

// Every string here has one character a byte.
const raw = (text) => Buffer.from(text, 'latin1');
// None is another's twin in Latin-1: unlike git, a file in that encoding matches both.
const NAMES = [
  ...'a b ab ba A a.o .a 1 - ] [a] * ? !a #a a\\b ^ $ (a) a+ {a} a|b'.split(' '),
  ...['a ', ' a', 'a b', 'a\t', 'a\r', 'a\nb', 'caf\xc3\xa9', '\xc2\xa0', 'caf\xe8', '\xff'],
];
// No `a**`: against its own manual, git lets stars after a literal start match across slashes.
const WILDCARDS = [
  ...'* * ** *** ? ?? a* *a *.o ?** **b *a* caf? caf?? [ab] [!a] [^a]* [a-c]* [b-a] []]'.split(' '),
  ...'[a-] [\\]] [ [a [[:alpha:]]* [[:digit:][:punct:]] [[:no:]] \\a \\* a\\ *[!a-z]'.split(' '),
  ...['a[\r]', '*[\xa0-\xff]'],
];
const CASES = Number(process.env.COFFER_TEST_RUNS ?? 150);

function randomPattern(random) {
  const escaped = (name) => name.replace(/[\\*?[ !#]/g, '\\$&');
  const name = () => random.pick(NAMES.slice(0, random.pick([3, NAMES.length]))).replace('\n', '?');
  const wildcard = () => random.pick(WILDCARDS);
  const part = () => random.pick([name, () => escaped(name()), wildcard, wildcard, () => '**'])();
  const body = Array.from({ length: random.pick([1, 1, 1, 2, 2, 3]) }, part).join('/');
  const start = random.pick(['', '', '', '/', '!', '!', '!/']);
  // A known difference: after an escaped slash, the library takes `**` for `*`.
  return (
    start +
    body.replaceAll('\\/**', '/**') +
    random.pick(['', '', '', '', '/', '/', '  ', '/ ', '\\ '])
  );
}

/** Fills a folder, and returns the paths in it. */
function grow(random, top, folder, depth) {
  if (depth === 0 || random.below(3) === 0) {
    const lines = Array.from({ length: 1 + random.below(5) }, () => randomPattern(random));
    for (const name of ['.gitignore', '.cofferignore']) {
      fs.writeFileSync(raw(`${top}/${folder}/${name}`), raw(`${lines.join('\n')}\n`));
    }
  }
  const pick = () => random.pick(NAMES.slice(0, random.pick([3, NAMES.length, NAMES.length])));
  return [...new Set(Array.from({ length: 5 }, pick))].flatMap((name) => {
    const path = `${folder}/${name}`;
    const isFolder = depth < 3 && random.below(5) < 2;
    if (isFolder) fs.mkdirSync(raw(`${top}/${path}`));
    else fs.writeFileSync(raw(`${top}/${path}`), '');
    return [path, ...(isFolder ? grow(random, top, path, depth + 1) : [])];
  });
}

function ignoredByGit(top, paths) {
  const options = { cwd: top, env: { PATH: process.env.PATH, GIT_CONFIG_NOSYSTEM: '1' } };
  execFileSync('git', ['init', '--quiet'], options);
  const { status, stdout, stderr } = spawnSync('git', ['check-ignore', '-z', '--stdin'], {
    ...options,
    input: raw(paths.join('\0')),
    maxBuffer: Infinity,
  });
  assert.equal(status, 0, String(stderr));
  return new Set(stdout.toString('latin1').split('\0'));
}

function rulesAbove(top, path) {
  const names = path.split('/');
  return names
    .map((_, count) => `${top}/${names.slice(0, count).join('/')}/.gitignore`)
    .filter((file) => fs.existsSync(raw(file)))
    .map((file) => fs.readFileSync(raw(file), 'latin1'));
}

test('.cofferignore files leave out what git ignores', needsProgram('git'), async () => {
  const random = seededRandom(SEED);
  const top = temporaryFolder();
  const paths = Array.from({ length: CASES }, (_, number) => {
    fs.mkdirSync(`${top}/${number}`);
    return grow(random, top, String(number), 0);
  }).flat();

  const kept = new Set();
  const source = openSource(await keylessRepository(), top, {});
  for (const { kind, relative } of source.walk((path, message) => assert.fail(message))) {
    if (kind !== 'omit') kept.add(relative);
  }

  const ignored = ignoredByGit(top, paths);
  const differences = paths
    .filter((path) => kept.has(path) === ignored.has(path))
    .map((path) => JSON.stringify({ path, kept: kept.has(path), rules: rulesAbove(top, path) }));
  assert.deepEqual(differences.slice(0, 10), []);
  assert.ok(ignored.size > paths.length / 10 && ignored.size < paths.length * 0.9);
});
