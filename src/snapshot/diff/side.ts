/** One side of a comparison: a snapshot's entries, or those on this machine. */
import type { BlockSource } from '../../block/block-store.js';
import { sameContent } from '../../object/content.js';
import type { Entry } from '../entry.js';
import { readTree } from '../tree.js';

export interface Node {
  readonly entry: Entry;
  /** What is in a folder, in byte order. Undefined if it can't be listed, which has been told. */
  children(): Promise<Iterator<Node, unknown> | undefined>;
  /** Whether it holds what a saved file, link or folder does. Undefined if that can't be known. */
  holds(saved: Entry): boolean | undefined | Promise<boolean | undefined>;
}

export class SavedNode implements Node {
  constructor(
    private readonly blocks: BlockSource,
    readonly entry: Entry,
  ) {}

  async children(): Promise<Iterator<Node, unknown>> {
    return this.nodesOf(await readTree(this.blocks, this.entry.content));
  }

  holds(saved: Entry): boolean {
    return sameContent(saved.content, this.entry.content);
  }

  private *nodesOf(entries: Iterable<Entry>): Generator<Node> {
    for (const entry of entries) yield new SavedNode(this.blocks, entry);
  }
}

export interface Pair {
  before: Node | undefined;
  after: Node | undefined;
}

/** Brings the entries of two folders together by name. */
export function* pairUp(
  left: Iterator<Node, unknown>,
  right: Iterator<Node, unknown>,
): Generator<Pair, void> {
  const next = (side: Iterator<Node, unknown>): Node | undefined => {
    const step = side.next();
    return step.done ? undefined : step.value;
  };
  for (let [a, b] = [next(left), next(right)]; a ?? b;) {
    const before = a && (!b || a.entry.name <= b.entry.name) ? a : undefined;
    const after = b && (!a || b.entry.name <= a.entry.name) ? b : undefined;
    yield { before, after };
    if (before) a = next(left);
    if (after) b = next(right);
  }
}
