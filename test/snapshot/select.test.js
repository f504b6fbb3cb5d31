import assert from 'node:assert/strict';
import { test } from 'node:test';
import { putRoot } from '#src/repository/roots.js';
import { backUp } from '#src/snapshot/backup/backup.js';
import { selectSnapshot } from '#src/snapshot/select.js';
import { snapshotToRoot } from '#src/snapshot/snapshot.js';
import { temporaryFolder } from '../support/folders.js';
import { flipBit, keylessRepository } from '../support/repository.js';

const { snapshot: model } = await backUp(await keylessRepository(), temporaryFolder());

const SNAPSHOTS = {
  aa1: { time: 1000, host: 'desk', source: '/work', tags: ['x', 'y'] },
  aa2: { time: 3000, host: 'desk', source: '/work', tags: ['x'] },
  b: { time: 2000, host: 'desk', source: '/work', tags: [] },
  c: { time: 4000, host: 'lap', source: "/Al's files", tags: [] },
};
const idOf = (start) => start.padEnd(16, '0');
const nameOf = (start) => `roots/${idOf(start)}-${'0'.repeat(16)}`;

async function filled() {
  const repository = await keylessRepository();
  for (const [start, fields] of Object.entries(SNAPSHOTS)) {
    const root = snapshotToRoot({ ...model, ...fields, id: idOf(start) });
    await putRoot(repository.records, nameOf(start), root);
  }
  return repository;
}

test('selectors and filters find the snapshot that is meant', async () => {
  const repository = await filled();
  for (const [selector, filter, expected] of [
    [idOf('b'), {}, 'b'],
    ['AA1', {}, 'aa1'],
    ['aa', { tags: ['y'] }, 'aa1'],
    ['latest', { host: 'lap' }, 'c'],
    ['latest', { source: '/work/' }, 'aa2'],
    ['latest~0', { host: 'desk' }, 'aa2'],
    ['latest~1', { host: 'desk' }, 'b'],
    ['latest~1', { tags: ['x'] }, 'aa1'],
    ['latest', { tags: ['x', 'y'] }, 'aa1'],
    ['latest', { before: new Date(3000) }, 'b'],
  ]) {
    assert.equal((await selectSnapshot(repository, selector, filter)).id, idOf(expected), selector);
  }
});

test('what fits several snapshots or none is refused, with the next step', async () => {
  const repository = await filled();
  for (const [selector, filter, code, message] of [
    ['aa', {}, 'INVALID_ARGUMENT', /starts several ids: aa10+, aa20+\./],
    [
      'latest',
      {},
      'INVALID_ARGUMENT',
      /--source \/work\n {2}--host lap --source '\/Al'\\''s files'$/,
    ],
    ['latest~-1', {}, 'INVALID_ARGUMENT', /doesn't name a snapshot/],
    ['', {}, 'INVALID_ARGUMENT', /doesn't name a snapshot/],
    ['d', {}, 'NOT_FOUND', /no snapshot d\. To list them/],
    ['c', { host: 'desk' }, 'NOT_FOUND', /among those that the filters leave/],
    ['latest~3', { host: 'desk' }, 'NOT_FOUND', /Only 3 snapshots fit/],
    ['latest', { host: 'other' }, 'NOT_FOUND', /No snapshot fits/],
  ]) {
    await assert.rejects(selectSnapshot(repository, selector, filter), { code, message });
  }
  await assert.rejects(selectSnapshot(await keylessRepository(), 'latest'), /no snapshots yet/);
});

test('another snapshot is never given in place of a damaged one', async () => {
  const repository = await filled();
  await flipBit(repository.storage, nameOf('aa2'), 30);
  await assert.rejects(selectSnapshot(repository, 'latest', { host: 'desk' }), { code: 'DAMAGED' });
  await assert.rejects(selectSnapshot(repository, 'aa2'), { code: 'DAMAGED' });
  await assert.rejects(selectSnapshot(repository, 'aa'), /starts several ids/);
  assert.equal((await selectSnapshot(repository, 'aa1')).id, idOf('aa1'));
});
