import { type ByteString, joinPath, fromText, splitPath, toText } from '../../base/byte-string.js';
import { CofferError, invalidArgument, isSystemError, reasonOf } from '../../base/errors.js';
import type { Repository } from '../../repository/repository.js';
import { findEntry, namesOf, type PlacedEntry } from '../browse.js';
import { ownFolders } from '../own-folders.js';
import type { Snapshot } from '../snapshot.js';
import { FileRestorer } from './file-restorer.js';
import { Ledger, type LedgerOptions, type RestoreResult } from './ledger.js';
import { digestOf } from './placing.js';
import { Selection } from './selection.js';
import { TargetFolder } from './target-folder.js';
import { chooseTarget, type TargetOptions } from './target.js';
import { type TreeOptions, TreeRestorer } from './tree-restorer.js';

export interface RestoreOptions extends LedgerOptions, TargetOptions, TreeOptions {
  /** The folder or file to restore, relative to what was backed up. */
  path?: string;
  /** Patterns with gitignore's rules, anchored at what is restored. */
  include?: string[];
  exclude?: string[];
}

/** `target` becomes the folder or file. What can't be restored is reported, and the rest goes on. */
export async function restore(
  repository: Repository,
  snapshot: Snapshot,
  target: string,
  options: RestoreOptions = {},
): Promise<RestoreResult> {
  if (options.delete && !options.overwrite) {
    throw invalidArgument('--delete removes files from the target, so it needs --overwrite too.');
  }
  options.signal?.throwIfAborted();
  const { counters } = repository.blocks.codec;
  const readBefore = counters.read().bytesRead;
  const top = await findEntry(repository.blocks, snapshot, options.path ?? '');
  const ledger = new Ledger(options, expectedBytes(snapshot, top, options));
  const files = new FileRestorer(repository, ledger, options);
  const stopThreads = (): void => void files.close();
  options.signal?.addEventListener('abort', stopThreads);
  try {
    await restoreInto({ repository, snapshot, top, files, ledger }, target, options);
  } catch (error) {
    options.signal?.throwIfAborted();
    if (!isSystemError(error)) throw error;
    const message = `Can't restore to ${target}: ${reasonOf(error)}.`;
    throw new CofferError('FAILED', `${message} Check the path and its permissions.`, {
      cause: error,
    });
  } finally {
    options.signal?.removeEventListener('abort', stopThreads);
    await files.close();
  }
  ledger.meter.report();
  return { ...ledger.result, bytesFetched: counters.read().bytesRead - readBefore };
}

interface Job {
  repository: Repository;
  snapshot: Snapshot;
  top: PlacedEntry;
  files: FileRestorer;
  ledger: Ledger;
}

async function restoreInto(job: Job, given: string, options: RestoreOptions): Promise<void> {
  const { repository, snapshot, top, files, ledger } = job;
  const { include = [], exclude = [], dryRun = false } = options;
  const own = ownFolders(repository);
  const jobId = digestOf(`${snapshot.id}/${top.path}`);
  const { path, existing, marker } = chooseTarget(given, top.entry, jobId, own, options);
  const { folder, name } = splitPath(path);
  const around = TargetFolder.around(folder, existing ? [name] : [], dryRun);

  const origin = toText(joinPath(fromText(snapshot.source), top.path));
  const patterns = { include, exclude, spared: snapshot.excludes };
  const names: ByteString[] = namesOf(toText(top.path));
  const selection = Selection.of(patterns, names, [origin]);
  const identities = new Set(own.map(({ identity }) => identity));
  const means = { blocks: repository.blocks, files, ledger, ownFolders: identities, marker };
  const restorer = new TreeRestorer(means, options);
  await restorer.restore(around, { ...top.entry, name }, selection);

  const { deleted, damaged } = ledger.result;
  if (
    include.length > 0 &&
    top.entry.type === 'folder' &&
    restorer.selected + deleted + damaged === 0
  ) {
    const advice = 'Patterns are relative to what is restored. To look: coffer ls --recursive';
    throw new CofferError('NOT_FOUND', `Nothing in the snapshot matches --include. ${advice}`);
  }
}

function expectedBytes(
  snapshot: Snapshot,
  top: PlacedEntry,
  options: RestoreOptions,
): number | undefined {
  if (top.entry.type !== 'folder') return top.entry.content.size;
  const isWhole = top.path === '' && !options.include?.length && !options.exclude?.length;
  return isWhole ? snapshot.totals.bytes : undefined;
}
