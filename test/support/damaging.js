/** A small repository with two snapshots, and ways to damage it. */
import assert from 'node:assert/strict';
import * as fs from 'node:fs';
import { join } from 'node:path';
import { repair } from '#src/maintenance/repair/repair.js';
import { verify } from '#src/maintenance/verify.js';
import { parseParts } from '#src/object/content.js';
import { createRepository } from '#src/repository/create.js';
import { listSnapshots } from '#src/snapshot/snapshot.js';
import { memoryStorage } from '#src/storage/memory.js';
import { bytesOf, entriesOf, folderWith, save, settle } from './backups.js';
import { seededBytes } from './random.js';
import { flipBit, keylessRepository, namesIn } from './repository.js';

/** Each of the large ones has a frame to itself. */
export const FILES = {
  a: seededBytes(40_000, 'a'),
  'sub/b': seededBytes(40_000, 'b'),
  'sub/deep/c': seededBytes(40_000, 'c'),
  tiny: Buffer.from('tiny'),
};
export const LATER = { later: seededBytes(40_000, 'later') };

async function build() {
  const location = memoryStorage();
  const repository = await createRepository({ location, password: 'x', jobs: 0, solid: false });
  const source = folderWith(FILES);
  await settle();
  const first = await save(repository, source, { tags: ['kept'] });
  fs.writeFileSync(join(source, 'later'), LATER.later);
  await settle();
  const second = await save(repository, source);
  return { repository, source, first, second };
}

let template;

export async function copyOf(storage) {
  const copy = memoryStorage();
  for (const name of await namesIn(storage, '')) await copy.put(name, await storage.get(name));
  return copy;
}

/** A copy of its own. `open` is another process, which may reach it through another `location`. */
export async function scene() {
  const { repository: original, source, first, second } = await (template ??= build());
  const storage = await copyOf(original.storage);
  const { format, suite, keyId } = original;
  const open = (location = storage, parts = {}) =>
    keylessRepository({ location, format, masterKey: suite.spec.masterKey, keyId, ...parts });
  const view = await original.blocks.view();
  /** Where the first block of a file, or of a folder's tree, was put. */
  const placeOf = (path) => {
    const { root } = second.entries.get(path).content;
    return view.locate(parseParts(root, view.idLength)[0].id)[0];
  };
  /** Returns the pack. */
  const spoil = async (path) => {
    const { pack, frame } = placeOf(path);
    await flipBit(storage, pack.name, frame.offset + 30);
    return pack.name;
  };
  const ids = [first.snapshot.id, second.snapshot.id];
  return { storage, repository: await open(), open, source, ids, placeOf, spoil };
}

export async function snapshotsIn(repository) {
  return (await listSnapshots(repository)).snapshots;
}

/** For each snapshot, the files that can be read. Each must be right. */
export async function readableFiles(repository) {
  const all = [];
  for (const snapshot of await snapshotsIn(repository)) {
    const paths = [];
    for (const [path, entry] of await entriesOf(repository, snapshot)) {
      if (entry.type !== 'file') continue;
      const bytes = await bytesOf(repository, entry).catch((error) => {
        assert.equal(error.code, 'DAMAGED');
      });
      if (!bytes) continue;
      assert.ok(bytes.equals({ ...FILES, ...LATER }[path]), `${path} is wrong`);
      paths.push(path);
    }
    all.push(paths.sort());
  }
  return all;
}

/** What `readableFiles` gives if just those paths are lost. */
export function allBut(...lost) {
  return [FILES, { ...FILES, ...LATER }].map((files) =>
    Object.keys(files)
      .filter((path) => !lost.includes(path))
      .sort(),
  );
}

export async function assertSound(repository) {
  assert.deepEqual((await verify(repository, { readData: true })).findings, []);
}

/** Such as `a` for each finding of that path in that snapshot. */
export function pathsHit({ findings }, id) {
  return findings.filter(({ snapshot }) => snapshot === id).map(({ path }) => path);
}

export async function contentsOf(storage) {
  const names = await namesIn(storage, '');
  return Promise.all(names.map(async (name) => [name, await storage.get(name)]));
}

/** Repairs, after a dry run that must change nothing and foretell the same. */
export async function rehearsed({ storage, open }, options = {}) {
  const before = await contentsOf(storage);
  const plan = await repair(await open(), { ...options, dryRun: true });
  assert.deepEqual(await contentsOf(storage), before);
  const result = await repair(await open(), options);
  assert.deepEqual(plan.damagedSnapshots, result.damagedSnapshots);
  const lasting = (each) => each.actions.filter(({ blob }) => !blob?.startsWith('quarantine/'));
  assert.deepEqual(lasting(plan), lasting(result));
  return { ...result, plan };
}
