/** Finding and walking the entries of a snapshot. */
import { type ByteString, EMPTY, fromText, joinPath, toText } from '../base/byte-string.js';
import { CofferError, invalidArgument } from '../base/errors.js';
import type { BlockSource } from '../block/block-store.js';
import type { Content } from '../object/content.js';
import { type Entry, isSaved } from './entry.js';
import { readTopEntry, shortId, type Snapshot } from './snapshot.js';
import { findInTree, readTree } from './tree.js';

export interface PlacedEntry {
  /** Relative to what was backed up, which itself has the empty path. */
  path: ByteString;
  entry: Entry;
}

/** The names in a path within a snapshot. */
export function namesOf(path: string): ByteString[] {
  const names = fromText(path).split('/') as ByteString[];
  if (names.includes('..' as ByteString)) {
    throw invalidArgument(`A path in a snapshot can't hold "..": ${path}`);
  }
  return names.filter((name) => name !== '' && name !== '.');
}

/** Follows names down from an entry, but not links. Stops early at a name that wasn't saved. */
export async function descend(
  blocks: BlockSource,
  top: Entry,
  names: ByteString[],
): Promise<PlacedEntry | undefined> {
  // A snapshot of a single file answers to that file's name too.
  const isOwnName = top.type !== 'folder' && names.length === 1 && names[0] === top.name;
  let found: PlacedEntry = { path: EMPTY, entry: top };
  for (const name of isOwnName ? [] : names) {
    if (!isSaved(found.entry)) return found;
    if (found.entry.type !== 'folder') return undefined;
    const entry = await findInTree(blocks, found.entry.content, name);
    if (!entry) return undefined;
    found = { path: joinPath(found.path, name), entry };
  }
  return found;
}

/** The entry at a path relative to what was backed up. The original absolute path works too. */
export async function findEntry(
  blocks: BlockSource,
  snapshot: Snapshot,
  path: string,
): Promise<PlacedEntry> {
  const top = await readTopEntry(blocks, snapshot);
  let found = await descend(blocks, top, namesOf(path));
  if (!found && `${path}/`.startsWith(`${snapshot.source}/`)) {
    found = await descend(blocks, top, namesOf(path.slice(snapshot.source.length)));
  }
  if (found && isSaved(found.entry)) return found;
  const id = shortId(snapshot.id);
  const why = found
    ? `${toText(found.path)} was ${found.entry.type} when it was made.`
    : `Paths are relative to ${snapshot.source}. To look: coffer ls ${id}`;
  throw new CofferError('NOT_FOUND', `Snapshot ${id} has no ${path}. ${why}`);
}

export interface WalkOptions {
  /** Whether to walk what is in a folder; always, by default. Asked after it has been yielded. */
  enter?: (folder: PlacedEntry) => boolean;
  /** Gets the error of a folder that can't be read, which by default ends the walk. */
  onError?: (folder: PlacedEntry, error: unknown) => void;
}

/** Everything below a folder, marks of unsaved names included. A folder precedes its entries. */
export async function* walkTree(
  blocks: BlockSource,
  top: PlacedEntry,
  { enter, onError }: WalkOptions = {},
): AsyncGenerator<PlacedEntry> {
  const stack: { folder: PlacedEntry; entries?: Iterator<Entry> }[] = [{ folder: top }];
  for (let level; (level = stack.at(-1));) {
    let step: IteratorResult<Entry> | undefined;
    try {
      step = (level.entries ??= await readTree(blocks, level.folder.entry.content)).next();
    } catch (error) {
      if (!onError) throw error;
      onError(level.folder, error);
    }
    if (!step || step.done) {
      stack.pop();
      continue;
    }
    const placed = { path: joinPath(level.folder.path, step.value.name), entry: step.value };
    yield placed;
    if (placed.entry.type === 'folder' && (enter?.(placed) ?? true)) stack.push({ folder: placed });
  }
}

/** What a folder holds, or else the entry itself. Names that weren't saved are there as marks. */
export async function* listEntries(
  blocks: BlockSource,
  snapshot: Snapshot,
  path: string,
  options: WalkOptions,
): AsyncGenerator<PlacedEntry> {
  const found = await findEntry(blocks, snapshot, path);
  if (found.entry.type === 'folder') yield* walkTree(blocks, found, options);
  else yield found;
}

/** The content of a regular file. */
export async function findFile(
  blocks: BlockSource,
  snapshot: Snapshot,
  path: string,
): Promise<Content> {
  const { type, content } = (await findEntry(blocks, snapshot, path)).entry;
  if (type === 'file') return content;
  const what = type === 'symlink' ? `link to ${toText(content.root)}` : type;
  const advice = `Name a file; to look for one: coffer ls ${shortId(snapshot.id)}`;
  throw invalidArgument(`${path || snapshot.source} is a ${what}, not a file. ${advice}`);
}
