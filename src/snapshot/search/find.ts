/**
 * Searches snapshots by pattern. Each distinct tree is read once, and reduced to the entries whose
 * names could match. The whole pattern, which may depend on where a tree is, is tried on those.
 */
import { BinaryWriter } from '../../base/binary.js';
import {
  type ByteString,
  EMPTY,
  fromText,
  joinPath,
  splitPath,
  toBytes,
  toText,
} from '../../base/byte-string.js';
import { Pacer } from '../../base/concurrency.js';
import { hasCode, invalidArgument } from '../../base/errors.js';
import type { BlockSource } from '../../block/block-store.js';
import { type Content, contentKey } from '../../object/content.js';
import { reportDamage } from '../damage.js';
import { describeEntry, type EntryInfo } from '../describe.js';
import { type Entry, isSaved } from '../entry.js';
import { anchorPatterns, PatternList } from '../patterns.js';
import type { JobOptions } from '../report.js';
import { readTopEntry, type Snapshot } from '../snapshot.js';
import { decodeTree, readTree, writeEntry } from '../tree.js';
import { addressOf } from './locate.js';

export interface FindOptions extends Omit<JobOptions, 'onProgress'> {
  ignoreCase?: boolean;
}

export interface Match extends EntryInfo {
  /** The id of the snapshot that holds it. */
  snapshot: string;
  /** When that was made: ISO 8601, in UTC. */
  time: string;
}

/** Matches in the order of the snapshots, and within each in the order of a walk. */
export async function* findMatches(
  blocks: BlockSource,
  snapshots: Snapshot[],
  pattern: string,
  options: FindOptions = {},
): AsyncGenerator<Match> {
  const search = new Search(blocks, pattern, options);
  for (const snapshot of snapshots) {
    options.signal?.throwIfAborted();
    const top = await readTopEntry(blocks, snapshot).catch((error: unknown) =>
      reportDamage(options, addressOf(snapshot, EMPTY), "can't be searched", error),
    );
    if (top) yield* search.matchesIn(snapshot, top);
  }
}

/** No name holds it. It ends both the pattern and the name that is judged. */
const END = '\0';

interface Level {
  path: ByteString;
  patterns: PatternList;
  entries: Iterator<Entry, unknown>;
}

class Search {
  /** By tree: its entries that may match or lead to a match, encoded, which takes least memory. */
  private readonly reduced = new Map<string, ByteString>();
  private readonly damage = new Map<string, unknown>();
  private readonly pattern: string;
  private readonly pacer: Pacer;

  constructor(
    private readonly blocks: BlockSource,
    pattern: string,
    private readonly options: FindOptions,
  ) {
    if (/^[\s/]*$/.test(pattern)) {
      throw invalidArgument("The pattern is empty. Give a name, or a pattern such as '*.odt'.");
    }
    // One pattern alone is neither a comment nor an exception.
    this.pattern = this.foldText(pattern).replace(/^[#!]/, '\\$&');
    this.pacer = new Pacer(options.signal);
  }

  async *matchesIn(snapshot: Snapshot, top: Entry): AsyncGenerator<Match> {
    const source = fromText(snapshot.source);
    const anchor = toText(this.fold(top.type === 'folder' ? source : splitPath(source).folder));
    const given = [{ text: marked(this.pattern), origin: 'find' }];
    const patterns = PatternList.of(anchorPatterns(given, anchor ? [anchor] : []));
    const time = new Date(snapshot.time).toISOString();
    const open = (path: ByteString, tree: Content): Iterator<Entry> => {
      const key = contentKey(tree);
      const error = this.damage.get(key);
      if (error) reportDamage(this.options, addressOf(snapshot, path), "can't be searched", error);
      return decodeTree(toBytes(this.reduced.get(key) ?? EMPTY));
    };

    if (top.type === 'folder') await this.reduce(top.content);
    const entries = top.type === 'folder' ? open(EMPTY, top.content) : [top].values();
    const stack: Level[] = [{ path: EMPTY, patterns, entries }];
    for (let level; (level = stack.at(-1));) {
      if (this.pacer.due()) await this.pacer.pause();
      const step = level.entries.next();
      if (step.done) {
        stack.pop();
        continue;
      }
      const entry = step.value;
      const [path, name] = [joinPath(level.path, entry.name), this.fold(entry.name)];
      if (level.patterns.judge((name + END) as ByteString, entry.type === 'folder')?.matches) {
        yield { snapshot: snapshot.id, time, ...describeEntry({ path, entry }) };
      }
      if (entry.type !== 'folder') continue;
      stack.push({
        path,
        patterns: level.patterns.enter(name),
        entries: open(path, entry.content),
      });
    }
  }

  /** True if the tree has something to report: a possible match, or damage. */
  private async reduce(tree: Content): Promise<boolean> {
    const key = contentKey(tree);
    if (!this.reduced.has(key)) {
      const names = PatternList.of([{ text: `/${lastNameOf(this.pattern)}`, origin: 'find' }]);
      const kept = new BinaryWriter();
      try {
        for (const entry of await readTree(this.blocks, tree)) {
          if (this.pacer.due()) await this.pacer.pause();
          const leadsOn = entry.type === 'folder' && (await this.reduce(entry.content));
          const mayMatch = isSaved(entry) && names.judge(this.fold(entry.name), false)?.matches;
          if (leadsOn || mayMatch) writeEntry(kept, entry);
        }
      } catch (error) {
        if (!hasCode(error, 'DAMAGED')) throw error;
        this.damage.set(key, error);
      }
      this.reduced.set(key, kept.takeString());
    }
    return this.reduced.get(key) !== EMPTY || this.damage.has(key);
  }

  private fold(name: ByteString): ByteString {
    return this.options.ignoreCase ? fromText(this.foldText(toText(name))) : name;
  }

  private foldText(text: string): string {
    // A sigma's small form depends on its neighbours, which a wildcard hides.
    return this.options.ignoreCase ? text.toLowerCase().replaceAll('ς', 'σ') : text;
  }
}

/**
 * With `END`, the pattern fits no folder on the way to a name. Each one that did would add a rule
 * to spare what is in it, which takes minutes in a deep tree.
 */
function marked(pattern: string): string {
  const trimmed = pattern.replace(/(?<!\\) +$/, '');
  const slash = trimmed.endsWith('/') ? '/' : '';
  const body = trimmed.slice(0, trimmed.length - slash.length);
  return `${body.replace(/\/\*{2,}$/, '/**/*')}${END}${slash}`;
}

/** A pattern that the name of every match fits. */
function lastNameOf(pattern: string): string {
  const last = pattern.replace(/\/+ *$/, '').replace(/^.*\//s, '');
  const hasSlashInBrackets = /\[.*\/.*\]/s.test(pattern);
  return hasSlashInBrackets || /^\*+$/.test(last) ? '*' : last;
}
