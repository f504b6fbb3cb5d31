/** What changed between two snapshots, or since one. Nothing is written to the repository. */
import type { BlockSource } from '../../block/block-store.js';
import { loadLibc } from '../../platform/libc.js';
import type { Repository } from '../../repository/repository.js';
import { descend, findEntry, type PlacedEntry } from '../browse.js';
import { isSaved } from '../entry.js';
import type { JobOptions } from '../report.js';
import { namesWithinSource } from '../search/locate.js';
import { readTopEntry, type Snapshot } from '../snapshot.js';
import { type Change, compare } from './compare.js';
import { type LiveOptions, LiveSide } from './live.js';
import { SavedNode } from './side.js';

export interface SnapshotPath {
  snapshot: Snapshot;
  /** Relative to what was backed up. */
  path: string;
}

export async function* diffSnapshots(
  blocks: BlockSource,
  first: SnapshotPath,
  second: SnapshotPath,
  options: JobOptions = {},
): AsyncGenerator<Change> {
  const nodeOf = async ({ snapshot, path }: SnapshotPath): Promise<SavedNode> =>
    new SavedNode(blocks, (await findEntry(blocks, snapshot, path)).entry);
  const top = { before: await nodeOf(first), after: await nodeOf(second) };
  const hasAttributes = first.snapshot.hasAttributes && second.snapshot.hasAttributes;
  yield* compare(top, { ...options, hasAttributes, isLive: false });
}

/**
 * Compares with a folder or file on this machine. If no path in the snapshot is given, and the
 * snapshot holds `live` as a part of its source, that part is meant.
 */
export async function* diffLive(
  repository: Repository,
  { snapshot, path }: SnapshotPath,
  live: string,
  options: LiveOptions = {},
): AsyncGenerator<Change> {
  const { blocks } = repository;
  const counterpart = path === '' ? await counterpartOf(blocks, snapshot, live) : undefined;
  const saved = counterpart ?? (await findEntry(blocks, snapshot, path));
  const before = new SavedNode(blocks, saved.entry);
  const after = new LiveSide(repository, options).open(live, snapshot, saved.path);
  const hasAttributes = snapshot.hasAttributes && loadLibc() !== undefined;
  yield* compare({ before, after }, { ...options, hasAttributes, isLive: true });
}

async function counterpartOf(
  blocks: BlockSource,
  snapshot: Snapshot,
  live: string,
): Promise<PlacedEntry | undefined> {
  const names = namesWithinSource(snapshot, live);
  const found = names && (await descend(blocks, await readTopEntry(blocks, snapshot), names));
  return found && isSaved(found.entry) && found.entry.type !== 'symlink' ? found : undefined;
}
