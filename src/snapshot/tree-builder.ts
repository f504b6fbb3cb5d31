import { BinaryWriter } from '../base/binary.js';
import { CofferError } from '../base/errors.js';
import type { ContentSink } from '../object/content-sink.js';
import type { Content } from '../object/content.js';
import type { Entry } from './entry.js';
import { addToTotals, noTotals } from './snapshot.js';
import { MAX_TREE, writeEntry } from './tree.js';

/** Stores nested trees, given their entries in walking order. One tree is open at the start. */
export class TreeBuilder {
  readonly totals = noTotals();
  private readonly outer: BinaryWriter[] = [];
  private current = new BinaryWriter();

  constructor(private readonly sink: ContentSink) {}

  add(entry: Entry): void {
    writeEntry(this.current, entry);
    addToTotals(this.totals, entry);
    if (this.current.length > MAX_TREE) {
      const message = 'A folder has too many entries: their names and metadata pass 1 GiB.';
      throw new CofferError('FAILED', `${message} Split the folder, or exclude it.`);
    }
  }

  enter(): void {
    this.outer.push(this.current);
    this.current = new BinaryWriter();
  }

  /** Stores the innermost open tree. */
  leave(): Promise<Content> {
    const tree = this.current.view();
    this.current = this.outer.pop() ?? new BinaryWriter();
    return this.sink.write(tree, 'metadata');
  }
}
