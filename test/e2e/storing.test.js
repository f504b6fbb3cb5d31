import assert from 'node:assert/strict';
import * as fs from 'node:fs';
import { join } from 'node:path';
import { test } from 'node:test';
import { PASSWORD, sandboxWithRepository } from '../support/cli.js';
import { removeTree, writeFiles } from '../support/folders.js';
import { seededBytes } from '../support/random.js';

const MiB = 1 << 20;

test('no name, content, tag, host or password is in clear in anything that is written', async () => {
  const box = await sandboxWithRepository();
  const noise = seededBytes(3 * MiB);
  writeFiles(box.path('secret-source'), {
    'secret-folder/secret-tiny': 'secret',
    'secret-text': 'secret words '.repeat(1000),
    'secret-noise': noise,
  });
  fs.symlinkSync('secret-target', box.path('secret-source', 'secret-link'));
  // Compression alone would hide some of it.
  const labels = ['--tag', 'secret-tag', '--host', 'secret-host', '--compression', 'off'];
  await box.ok(['snapshot', 'secret-source', ...labels]);
  await box.ok(['ls', '-R', 'latest']);
  removeTree(box.path('secret-source'));

  const names = fs.readdirSync(box.folder, { recursive: true, encoding: 'utf8' });
  const files = names
    .map((name) => join(box.folder, name))
    .filter((path) => fs.statSync(path).isFile());
  const all = Buffer.concat([
    Buffer.from(names.join()),
    ...files.map((path) => fs.readFileSync(path)),
  ]);
  assert.ok(all.length > noise.length);
  for (const clear of ['secret', PASSWORD, noise.subarray(0, 16), noise.subarray(-16)]) {
    assert.equal(all.includes(clear), false);
  }
});

test('an unchanged file is not read, and an insertion into 100 MiB costs a few blocks', async () => {
  const box = await sandboxWithRepository();
  const large = seededBytes(100 * MiB);
  writeFiles(box.path('src'), { large, small: 'text' });
  const backUp = async () => (await box.json(['snapshot', 'src']))[0];
  assert.ok((await backUp()).bytesAdded > large.length);

  const again = await backUp();
  assert.deepEqual([again.filesUnchanged, again.bytesRead], [2, 0]);
  assert.ok(again.bytesAdded < 4096, String(again.bytesAdded));

  const longer = Buffer.concat([Buffer.from('inserted'), large]);
  writeFiles(box.path('src'), { large: longer });
  const changed = await backUp();
  assert.deepEqual([changed.filesChanged, changed.bytesRead], [1, longer.length]);
  assert.ok(changed.bytesAdded < 10 * MiB, String(changed.bytesAdded));
});
