import assert from 'node:assert/strict';
import { execFileSync } from 'node:child_process';
import { readFileSync } from 'node:fs';
import { test } from 'node:test';
import { temporaryFolder, writeFiles } from '../support/folders.js';

const page = readFileSync(new URL('../../docs/library.md', import.meta.url), 'utf8');
const [snapshots, objects] = [...page.matchAll(/```js\n(.*?)```/gs)].map((match) => match[1]);

function runExample(code) {
  const entry = JSON.stringify(import.meta.resolve('coffer-backup'));
  const program = code.replace("'coffer-backup'", entry);
  const cwd = writeFiles(temporaryFolder(), { 'example.mjs': program, 'work/notes': 'text' });
  const env = { ...process.env, FORCE_COLOR: '0' };
  return execFileSync(process.execPath, ['example.mjs'], { cwd, env, encoding: 'utf8' });
}

test("the library page's example of snapshots runs", () => {
  assert.match(runExample(snapshots), /unreadable: 0, failed: 0, damaged: 0, ok: true/);
});

test("the library page's example of objects runs", () => {
  assert.match(runExample(objects), /^44 <Buffer 6e 75 6d 62 65 72>/);
});
