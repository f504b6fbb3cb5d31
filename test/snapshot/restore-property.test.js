import assert from 'node:assert/strict';
import * as fs from 'node:fs';
import { join } from 'node:path';
import { test } from 'node:test';
import { removeTree, writeFiles } from '../support/folders.js';
import { fc } from '../support/property.js';
import { seededText } from '../support/random.js';
import {
  assertSameTree,
  fingerprint,
  listing,
  needsComparers,
  ROLL_BACK,
  shell,
  workshop,
} from '../support/restoring.js';

/** Few names, contents and times, so that the two trees often meet and often nearly agree. */
const name = fc.constantFrom('a', 'b', 'A', '\xff', 'c d');
const TEXT = seededText(90_000);
const CONTENTS = ['', 'x', 'y', TEXT, TEXT.subarray(7), TEXT.subarray(0, 40_000)];

const metadata = {
  mode: fc.constantFrom(0o755, 0o700, 0o555, 0o1777),
  time: fc.constantFrom(1, 1_700_000_000.25),
};
const kind = (type, fields) => fc.record({ type: fc.constant(type), ...fields, ...metadata });

function folderOf(depth) {
  const kinds = [
    kind('file', { content: fc.nat(CONTENTS.length - 1), hole: fc.constantFrom(0, 0, 20_000) }),
    kind('link', { to: fc.constantFrom('a', '..', 'OUTSIDE', 'OUTSIDE/file') }),
    kind('hard link', { to: fc.nat(5) }),
    kind('fifo'),
    ...(depth > 0 ? [folderOf(depth - 1), folderOf(depth - 1)] : []),
  ];
  const entry = fc.tuple(name, fc.oneof(kinds[0], ...kinds));
  const entries = fc.uniqueArray(entry, { selector: ([key]) => key, minLength: 1, maxLength: 4 });
  return kind('folder', { entries });
}

/** `linkable` gathers what hard links may lead to. */
function build(path, node, outside, linkable) {
  const at = Buffer.from(path, 'latin1');
  if (node.type === 'hard link') {
    if (linkable.length > 0) fs.linkSync(linkable[node.to % linkable.length], at);
    return;
  }
  if (node.type === 'folder') {
    fs.mkdirSync(at);
    for (const [key, child] of node.entries) build(`${path}/${key}`, child, outside, linkable);
  } else if (node.type === 'file') {
    fs.writeFileSync(at, CONTENTS[node.content]);
    fs.truncateSync(at, CONTENTS[node.content].length + node.hole);
  } else if (node.type === 'link') {
    fs.symlinkSync(node.to.replace('OUTSIDE', outside), at);
  } else {
    shell(outside, 'mkfifo ../fifo');
    fs.renameSync(join(outside, '../fifo'), at);
  }
  if (node.type !== 'folder') linkable.push(at);
  if (node.type !== 'link') fs.chmodSync(at, node.mode);
  fs.lutimesSync(at, node.time, node.time);
}

async function rollsBack(wanted, existing) {
  const shop = workshop();
  const outside = writeFiles(join(shop.folder, 'outside'), { file: 'x', a: TEXT });
  const outsideBefore = listing(outside);
  fs.rmdirSync(shop.source);
  build(shop.source, wanted, outside, []);
  build(shop.target, existing, outside, [join(outside, 'file'), join(outside, 'a')]);
  await shop.backUp();

  const before = fingerprint(shop.folder);
  const plan = await shop.restoreWhole({ ...ROLL_BACK, dryRun: true });
  assert.deepEqual(fingerprint(shop.folder), before);
  assert.deepEqual((await shop.restoreWhole(ROLL_BACK)).items, plan.items);

  assertSameTree(shop.source, shop.target);
  assert.deepEqual(listing(outside), outsideBefore);
  assert.equal(shell(outside, 'cat file a'), `x${TEXT}`);
  removeTree(shop.folder);
}

test('any target becomes any tree as planned, and nothing else changes', needsComparers, () => {
  const numRuns = Number(process.env.COFFER_TEST_RUNS ?? 20);
  return fc.assert(fc.asyncProperty(folderOf(2), folderOf(2), rollsBack), { numRuns });
});
