import assert from 'node:assert/strict';
import * as fs from 'node:fs';
import { join } from 'node:path';
import { test } from 'node:test';
import { assertFails, sandbox } from '../support/cli.js';
import { writeFiles } from '../support/folders.js';

const NOTHING_SET = { COFFER_REPO: undefined, COFFER_PASSWORD: undefined };

test('the first snapshot makes it, with a generated password and two notices', async () => {
  const box = sandbox(NOTHING_SET);
  const data = join(box.env.HOME, '.local/share/coffer');
  writeFiles(box.env.HOME, { note: 'text' });
  assertFails(await box.run(['snapshots']), 10, /yet\..*coffer snapshot PATH/);

  const { stderr } = await box.ok(['snapshot', '--quiet', box.env.HOME]);
  assert.ok(stderr.includes(`${data}/password. Copy it somewhere else`), stderr);
  assert.match(stderr, /dies with that disk/);
  assert.equal(fs.statSync(join(data, 'password')).mode & 0o777, 0o600);

  const listing = await box.ok(['ls', '-R', 'latest']);
  assert.equal(listing.stderr, '');
  assert.doesNotMatch(listing.stdout, /repository/);

  // The folder and the password are all that another machine needs.
  fs.renameSync(data, box.path('moved'));
  const elsewhere = ['--repo', 'moved/repository', '--password-file', 'moved/password'];
  assert.equal((await box.ok(['cat', 'latest:note', ...elsewhere])).stdout, 'text');
});

test('two first snapshots at once share one repository and one password', async () => {
  const box = sandbox(NOTHING_SET);
  const env = { XDG_DATA_HOME: box.path('data') };
  writeFiles(box.folder, { a: 'one', b: 'two' });
  await Promise.all(['a', 'b'].map((source) => box.ok(['snapshot', source], { env })));
  assert.deepEqual(fs.readdirSync(box.path('data', 'coffer')), ['password', 'repository']);
  const [{ snapshots }] = await box.json(['verify', '--read-data'], { env });
  assert.equal(snapshots, 2);
});

test('a password that is given is used, and not stored', async () => {
  const box = sandbox({ COFFER_REPO: undefined });
  await box.ok(['snapshot', '--stdin', 'x'], { input: 'text' });
  assert.deepEqual(fs.readdirSync(join(box.env.HOME, '.local/share/coffer')), ['repository']);
});
