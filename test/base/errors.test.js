import assert from 'node:assert/strict';
import { readFile } from 'node:fs/promises';
import { constants } from 'node:os';
import { join } from 'node:path';
import { test } from 'node:test';
import {
  checkInteger,
  choose,
  codeOf,
  damaged,
  isSystemError,
  reasonOf,
  unless,
} from '#src/base/errors.js';
import { temporaryFolder } from '../support/folders.js';
import { systemError } from '../support/system-errors.js';

const explain = (error) => [codeOf(error), reasonOf(error), isSystemError(error)];

test('anything thrown has a plain reason', async () => {
  const missing = await readFile(join(temporaryFolder(), 'a, b')).catch((error) => error);
  assert.deepEqual(explain(missing), ['ENOENT', 'no such file or directory', true]);
  assert.deepEqual(explain(damaged('Pack: bad, sorry.')), ['DAMAGED', 'Pack: bad, sorry.', false]);
  assert.deepEqual(explain('text'), [undefined, 'text', false]);
  assert.deepEqual(explain(null), [undefined, 'null', false]);
});

test('system errors that Node has no name for get their usual one', () => {
  const { EDQUOT, ESTALE } = constants.errno;
  assert.deepEqual(explain(systemError(EDQUOT, 'write')), ['EDQUOT', 'disk quota exceeded', true]);
  assert.deepEqual(explain(systemError(ESTALE, 'read')), ['ESTALE', 'stale file handle', true]);
});

test('unless swallows only the named codes', async () => {
  assert.equal(await unless(Promise.resolve(1), 'DAMAGED'), 1);
  assert.equal(await unless(Promise.reject(damaged('x')), 'ENOENT', 'DAMAGED'), undefined);
  await assert.rejects(unless(Promise.reject(damaged('x')), 'ENOENT'), { code: 'DAMAGED' });
});

test('guards name what was expected and what was given', () => {
  const table = new Map(Object.entries({ a: 0, b: 1 }));
  assert.equal(choose(table, 'a', 'letter'), 0);
  assert.throws(() => choose(table, 'c', 'letter'), {
    code: 'INVALID_ARGUMENT',
    message: 'Unknown letter "c". Choose from: a, b.',
  });
  for (const value of [1, 3]) assert.equal(checkInteger(value, 'jobs', 1, 3), value);
  for (const value of [0, 4, 1.5, NaN]) {
    const message = `jobs must be a whole number from 1 to 3, not ${value}.`;
    assert.throws(() => checkInteger(value, 'jobs', 1, 3), { code: 'INVALID_ARGUMENT', message });
  }
});
