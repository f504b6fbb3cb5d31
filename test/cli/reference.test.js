import assert from 'node:assert/strict';
import { readFileSync } from 'node:fs';
import { test } from 'node:test';
import { commandReference, REFERENCE } from '../../scripts/reference.js';
import { sandbox } from '../support/cli.js';

const reference = readFileSync(REFERENCE, 'utf8');

test('docs/commands.md is up to date', async () => {
  assert.equal(reference, await commandReference(), 'Regenerate it with: npm run docs');
});

test('it holds what --help prints, with the global options only once', async () => {
  for (const names of [[], ['snapshot'], ['key', 'remove']]) {
    const { stdout } = await sandbox().ok([...names, '--help']);
    const own = stdout.replace(/\nGlobal Options:\n(.+\n)+/, '');
    assert.match(own, /\nExamples:\n/);
    assert.ok(squeezed(reference).includes(squeezed(own)), `coffer ${names.join(' ')} --help`);
  }
});

/** Columns are as wide as the widest option, so they depend on which options are shown. */
function squeezed(text) {
  return text.replace(/\s+/g, ' ');
}
