import assert from 'node:assert/strict';
import { existsSync } from 'node:fs';
import { test } from 'node:test';
import { sandbox, sandboxWithRepository } from '../support/cli.js';
import { writeFiles } from '../support/folders.js';

test("a cache folder that holds the user's files costs none of them", async () => {
  const box = await sandboxWithRepository();
  writeFiles(box.path('work'), { 'shared/mine': 'text', 'shared/coffer-cache/cached': 'text' });
  await box.ok(['snapshot', 'work', '--cache-dir', 'work/shared']);
  assert.deepEqual((await box.ok(['ls', '-R', 'latest'])).lines(), ['shared', 'shared/mine']);
});

test('a mistyped path makes no default repository and no password', async () => {
  const box = sandbox({ COFFER_REPO: undefined, COFFER_PASSWORD: undefined });
  const { code, stderr } = await box.run(['snapshot', 'absent']);
  assert.equal(code, 1);
  assert.match(stderr, /Can't back up absent: no such file/);
  assert.equal(existsSync(box.path('home')), false);
});

test('a large source that comes to hold the default repository leaves it out', async () => {
  const box = sandbox({ COFFER_REPO: undefined });
  // Enough for the walk to start before the repository exists, and to reach its place after.
  const names = Array.from({ length: 1100 }, (_, n) => [`${n}`, '']);
  writeFiles(box.path('home/.a'), Object.fromEntries(names));
  const [first] = await box.json(['snapshot', 'home', '--jobs', '2']);
  const [second] = await box.json(['snapshot', 'home', '--jobs', '2']);
  assert.deepEqual([first.files, first.excluded], [1100, 1]);
  assert.deepEqual([second.filesUnchanged, second.filesNew, second.excluded], [1100, 0, 1]);
});
