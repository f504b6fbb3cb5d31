/** Slips and shorthands that users expect to work. */
import assert from 'node:assert/strict';
import { test } from 'node:test';
import { PASSWORD, sandboxWithRepository } from '../support/cli.js';
import { writeFiles } from '../support/folders.js';

const box = await sandboxWithRepository();

test("a global flag may be joined to a command's own", async () => {
  writeFiles(box.path('work'), { notes: 'text' });
  const { stdout } = await box.ok(['snapshot', 'work', '-nv']);
  assert.match(stdout, /^new +notes\nDry run/);
});

test("spaces after a password in a file are forgiven, but a wrong one isn't", async () => {
  writeFiles(box.folder, { right: `${PASSWORD} \r\n`, wrong: 'another \r\n' });
  await box.ok(['snapshots', '--password-file', 'right']);
  const { code, stderr } = await box.run(['snapshots', '--password-file', 'wrong']);
  assert.equal(code, 12);
  assert.match(stderr, /ends with a space/);
});
