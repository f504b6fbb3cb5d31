import assert from 'node:assert/strict';
import * as fs from 'node:fs';
import { test } from 'node:test';
import { setTimeout } from 'node:timers/promises';
import { KiB } from '#src/base/bytes.js';
import { withFaults } from '#src/storage/faults.js';
import { memoryStorage } from '#src/storage/memory.js';
import { intercept, save } from '../support/backups.js';
import { temporaryFolder } from '../support/folders.js';
import { seededRandom } from '../support/random.js';
import { keylessRepository } from '../support/repository.js';

const FILES = 20_000;

test('many small files at a high compression level wait for storage, not in memory', async (t) => {
  const [source, random] = [temporaryFolder(), seededRandom(1)];
  for (let name = 0; name < FILES; name++)
    fs.writeFileSync(`${source}/${name}`, random.bytes(8 * KiB));
  let found = 0;
  intercept(t, 'lstatSync', (lstat, ...given) => (found++, lstat(...given)));

  async function untilTheWalkStops() {
    for (let before; before !== found; await setTimeout(300)) before = found;
    return 'fail';
  }
  const location = withFaults(memoryStorage(), ({ operation, name }) =>
    operation === 'put' && name.startsWith('p') ? untilTheWalkStops() : undefined,
  );
  const repository = await keylessRepository({ location });
  await assert.rejects(save(repository, source, { compression: 12 }), /Injected fault/);
  assert.ok(found < 0.75 * FILES, `${found} files were taken on`);
});
