/** Walks two sides together, and names what differs. */
import { type ByteString, EMPTY, joinPath, toText } from '../../base/byte-string.js';
import { Pacer } from '../../base/concurrency.js';
import { reportDamage } from '../damage.js';
import { describeEntry, type EntryInfo } from '../describe.js';
import { type Entry, isSaved, type Omission } from '../entry.js';
import type { JobOptions } from '../report.js';
import { type Node, type Pair, pairUp } from './side.js';

export type MetadataField = 'mode' | 'owner' | 'group' | 'mtime' | 'attributes';

export interface Change {
  /** Relative to what is compared, which itself is `.` if it is a folder. */
  path: string;
  /** `modified`: other contents. `metadata`: the same contents. `type`: such as file to link. */
  change: 'added' | 'removed' | 'modified' | 'metadata' | 'type';
  /** What else differs, for `modified` and `metadata`. */
  fields?: MetadataField[];
  /** For `added` and `removed`: the side that lacks it left it out, and why. */
  omitted?: Omission;
  before?: EntryInfo;
  after?: EntryInfo;
}

export interface CompareOptions extends JobOptions {
  /** False if either side couldn't see extended attributes. */
  hasAttributes: boolean;
  /** The later side is this machine: what the snapshot excluded, or can't be read now, is passed. */
  isLive: boolean;
}

interface Level {
  path: ByteString;
  pairs: Iterator<Pair, void>;
  omitted: Omission | undefined;
  /** A folder's new mtime, which is news only if nothing in the folder explains it. */
  unlessExplained?: { change: Change; countBefore: number };
}

/** A folder precedes its entries. Equal subtrees aren't read. */
export async function* compare(top: Pair, options: CompareOptions): AsyncGenerator<Change> {
  const pacer = new Pacer(options.signal);
  const stack: Level[] = [{ path: EMPTY, pairs: [top].values(), omitted: undefined }];
  let count = 0;
  for (let level; (level = stack.at(-1));) {
    if (pacer.due()) await pacer.pause();
    const pair = nextPair(level, options);
    if (!pair) {
      stack.pop();
      if (level.unlessExplained?.countBefore !== count) continue;
      count++;
      yield level.unlessExplained.change;
      continue;
    }
    const [first, second] = [pair.before?.entry, pair.after?.entry];
    if (options.isLive && (first?.type === 'excluded' || second?.type === 'unreadable')) continue;
    const name = pair === top ? EMPTY : ((first ?? second) as Entry).name;
    const path = joinPath(level.path, name);
    const mark = [first, second].find((entry) => entry && !isSaved(entry));
    const omitted = (mark?.type as Omission | undefined) ?? level.omitted;
    const saved = { before: ifSaved(pair.before), after: ifSaved(pair.after) };

    const change = await changeOf(saved, path, omitted, options);
    const pairs = await pairsWithin(saved, path, options);
    const isFolderTime = change?.after?.type === 'folder' && change.fields?.join() === 'mtime';
    const unlessExplained = pairs && isFolderTime ? { change, countBefore: count } : undefined;
    if (change && !unlessExplained) {
      count++;
      yield change;
    }
    const unlisted = first?.unlisted ?? second?.unlisted;
    if (pairs) stack.push({ path, pairs, omitted: omitted ?? unlisted, unlessExplained });
  }
}

function ifSaved(node: Node | undefined): Node | undefined {
  return node && isSaved(node.entry) ? node : undefined;
}

function nextPair({ pairs, path }: Level, options: JobOptions): Pair | void {
  try {
    return pairs.next().value;
  } catch (error) {
    cantCompare(path, error, options);
  }
}

function cantCompare(path: ByteString, error: unknown, options: JobOptions): undefined {
  reportDamage(options, toText(path) || '.', "can't be compared", error);
}

/** Undefined where there is nothing to look at, or one side can't be seen. */
async function pairsWithin(
  { before, after }: Pair,
  path: ByteString,
  options: CompareOptions,
): Promise<Iterator<Pair, void> | undefined> {
  const [a, b] = [before, after].map((node) => (node?.entry.type === 'folder' ? node : undefined));
  if (!a && !b) return undefined;
  if (a && b && (await b.holds(a.entry))) return undefined;
  if (options.isLive && a?.entry.unlisted === 'excluded') return undefined;
  try {
    const left = a ? await a.children() : [].values();
    const right = b ? await b.children() : [].values();
    return left && right && pairUp(left, right);
  } catch (error) {
    return cantCompare(path, error, options);
  }
}

async function changeOf(
  { before, after }: Pair,
  path: ByteString,
  omitted: Omission | undefined,
  options: CompareOptions,
): Promise<Change | undefined> {
  const [a, b] = [before?.entry, after?.entry];
  const describe = (change: Change['change'], details?: Partial<Change>): Change => ({
    path: toText(path || (b?.type === 'folder' ? EMPTY : (b?.name ?? EMPTY))) || '.',
    change,
    ...details,
    before: a && describeEntry({ path, entry: a }),
    after: b && describeEntry({ path, entry: b }),
  });
  if (!a || !b || !after) return (a ?? b) && describe(a ? 'removed' : 'added', { omitted });
  if (a.type !== b.type) return describe('type');
  let isSame: boolean | undefined;
  try {
    isSame = a.type === 'folder' || (a.device === b.device && (await after.holds(a)));
  } catch (error) {
    cantCompare(path || a.name, error, options);
  }
  if (isSame === undefined) return undefined;
  const fields = differingFields(a, b, options.hasAttributes);
  if (!isSame) return describe('modified', { fields });
  return fields.length > 0 ? describe('metadata', { fields }) : undefined;
}

/** Stamps, access times and the numbers that join hard links change by themselves: no news. */
function differingFields(a: Entry, b: Entry, hasAttributes: boolean): MetadataField[] {
  const fields: MetadataField[] = [];
  if (a.mode !== b.mode) fields.push('mode');
  if (a.uid !== b.uid || (a.user && b.user && a.user !== b.user)) fields.push('owner');
  if (a.gid !== b.gid || (a.group && b.group && a.group !== b.group)) fields.push('group');
  if (a.mtime !== b.mtime) fields.push('mtime');
  if (hasAttributes && JSON.stringify(a.attributes ?? []) !== JSON.stringify(b.attributes ?? [])) {
    fields.push('attributes');
  }
  return fields;
}
