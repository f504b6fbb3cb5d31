/** Backs up and restores below the CLI, and compares trees with programs that aren't ours. */
import assert from 'node:assert/strict';
import { execFileSync } from 'node:child_process';
import { mkdirSync } from 'node:fs';
import { join, relative } from 'node:path';
import { NO_CONTENT } from '#src/object/content.js';
import { writeRoot } from '#src/repository/write-session.js';
import { backUp } from '#src/snapshot/backup/backup.js';
import { restore } from '#src/snapshot/restore/restore.js';
import { noTotals, snapshotFromRoot, snapshotToRoot } from '#src/snapshot/snapshot.js';
import { encodeTree } from '#src/snapshot/tree.js';
import { withFaults } from '#src/storage/faults.js';
import { memoryStorage } from '#src/storage/memory.js';
import { temporaryFolder, writeFiles } from './folders.js';
import { needsProgram } from './needs.js';
import { keylessRepository } from './repository.js';

export const needsComparers = needsProgram('rsync', 'getfattr', 'getfacl');

/** Runs bash in a folder. What it prints comes back as one character a byte. */
export function shell(cwd, script, ...args) {
  const env = { ...process.env, LC_ALL: 'C', TZ: 'UTC' };
  const options = { cwd, env, encoding: 'latin1', maxBuffer: Infinity };
  return execFileSync('bash', ['-ec', script, 'bash', ...args], options);
}

/** The paths below a folder, sorted. */
export function pathsIn(folder) {
  return shell(folder, "find . -mindepth 1 -printf '%P\\0'").split('\0').slice(0, -1).sort();
}

/** For each path: type, mode, owner, time, number of names, link target, and `more` of find's. */
export function listing(folder, more = '') {
  return shell(folder, `find . -printf '%p %y %m %U:%G %T@ %n %l ${more}\\0'`).split('\0').sort();
}

/** Changes with any write to anything in the folder. */
export function fingerprint(folder) {
  return listing(folder, '%s %i %C@');
}

export function assertSameTree(original, restored) {
  assert.deepEqual(listing(restored), listing(original));
  const rsync = 'rsync -naHAXci --delete --numeric-ids --modify-window=-1 "$1/" "$2/"';
  assert.equal(shell('/', rsync, original, restored), '');
}

/** A source folder holding `files`, a repository, and a place to restore to. */
export function workshop(files = {}, parts = {}) {
  const folder = temporaryFolder();
  const [source, target] = [join(folder, 'source'), join(folder, 'target')];
  mkdirSync(source);
  writeFiles(source, files);
  const storage = memoryStorage();
  const location = withFaults(storage, (call) => shop.onCall?.(call));
  const shop = {
    folder,
    source,
    target,
    storage,
    /** Sees each call to storage, and may fail it. */
    onCall: undefined,
    /** Each is like a new process. */
    open: () => keylessRepository({ location, ...parts }),

    async backUp(options, path = source) {
      return (shop.snapshot = (await backUp(await shop.open(), path, options)).snapshot);
    },

    /** The result, with its notices and items, whose paths are relative to the target. */
    async restore({ to = shop.target, ...options } = {}) {
      const [notices, items] = [[], []];
      const result = await restore(await shop.open(), shop.snapshot, to, {
        onNotice: (notice) => notices.push({ ...notice, path: relative(to, notice.path) }),
        onItem: ({ action, path }) => items.push(`${action} ${relative(to, path) || '.'}`),
        ...options,
      });
      return { ...result, notices, items: items.sort() };
    },

    /** Fails the test unless everything was restored. */
    async restoreWhole(options) {
      const result = await shop.restore(options);
      const { notices, failed, damaged, shortfalls } = result;
      assert.deepEqual([notices, failed, damaged, shortfalls], [[], 0, 0, {}]);
      return result;
    },

    /** Saves a snapshot that no backup would make. `build` gives the top folder's entries. */
    async handMake(build) {
      const { root } = await writeRoot(await shop.open(), {}, async (session) => {
        const tree = (entries) => session.sink.write(encodeTree(entries), 'metadata');
        const content = await tree(await build({ session, tree }));
        return snapshotToRoot({
          ...{ id: session.newRootId(), time: 0, host: 'h', user: 'u', source: '/made', tags: [] },
          ...{ excludes: [], hasAttributes: true, totals: noTotals() },
          tree: await tree([entryOf('made', 'folder', { content })]),
        });
      });
      return (shop.snapshot = snapshotFromRoot(root));
    },
  };
  return shop;
}

export function entryOf(name, type, more = {}) {
  const owner = { uid: process.getuid(), gid: process.getgid() };
  return { name, type, mode: 0o755, ...owner, mtime: 0n, content: NO_CONTENT, ...more };
}

export function inline(text) {
  return { content: { size: text.length, depth: 0, root: text } };
}

export const ROLL_BACK = { overwrite: true, delete: true };
