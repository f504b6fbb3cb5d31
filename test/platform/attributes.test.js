import assert from 'node:assert/strict';
import { execFileSync } from 'node:child_process';
import { symlinkSync } from 'node:fs';
import { describe, test } from 'node:test';
import { fromBytes } from '#src/base/byte-string.js';
import { readAttributes, removeAttribute, setAttribute } from '#src/platform/attributes.js';
import { closing, openForReading } from '#src/platform/files.js';
import { loadLibc } from '#src/platform/libc.js';
import { temporaryFolder, writeFiles } from '../support/folders.js';
import { needs, needsProgram } from '../support/needs.js';
import { seededBytes } from '../support/random.js';

const newFile = () => `${writeFiles(temporaryFolder(), { file: '' })}/file`;

describe('extended attributes', needs(loadLibc(), 'koffi'), () => {
  test('any names and values read back sorted, by path and by descriptor', () => {
    const path = newFile();
    const attributes = [
      ['user.empty', ''],
      ['user.large', fromBytes(seededBytes(2000))],
      [`user.${'n'.repeat(250)}`, '\0'],
      ['user.\xff', 'a\0\xff'],
    ];
    for (const attribute of attributes.toReversed()) setAttribute(path, attribute);
    assert.deepEqual(readAttributes(path), attributes);
    assert.deepEqual(closing(openForReading(path), readAttributes), attributes);
    removeAttribute(path, 'user.empty');
    assert.deepEqual(readAttributes(path), attributes.slice(1));
  });

  test('other programs see the same ones', needsProgram('setfattr', 'getfattr'), () => {
    const path = newFile();
    execFileSync('setfattr', ['-n', 'user.theirs', '-v', '0x00ff', path]);
    assert.deepEqual(readAttributes(path), [['user.theirs', '\0\xff']]);
    setAttribute(path, ['user.ours', '\xff\0']);
    const value = execFileSync('getfattr', [
      '-n',
      'user.ours',
      '--only-values',
      '--absolute-names',
      path,
    ]);
    assert.deepEqual([...value], [255, 0]);
  });

  test("a link doesn't show its target's", () => {
    const path = newFile();
    setAttribute(path, ['user.a', 'b']);
    symlinkSync(path, `${path}-link`);
    assert.deepEqual(readAttributes(`${path}-link`), []);
  });

  test('a filesystem without any has none, but other failures are errors', () => {
    assert.deepEqual(readAttributes('/proc/version'), []);
    assert.throws(() => readAttributes(`${newFile()}-absent`), { code: 'ENOENT' });
    assert.throws(() => setAttribute(newFile(), ['unknown.a', '']), { code: 'ENOTSUP' });
  });

  test('a name with a zero byte is refused, rather than cut short', () => {
    const path = newFile();
    assert.throws(() => setAttribute(path, ['user.a\0b', '']), { code: 'EINVAL' });
    assert.throws(() => setAttribute(`${path}\0other`, ['user.a', '']), { code: 'EINVAL' });
    assert.deepEqual(readAttributes(path), []);
  });
});
