import { BinaryWriter } from '../base/binary.js';
import { toText } from '../base/byte-string.js';
import { CofferError } from '../base/errors.js';
import type { ContentSink } from '../object/content-sink.js';
import type { Content } from '../object/content.js';
import { type Entry, isValidName } from './entry.js';
import { addToTotals, noTotals } from './snapshot.js';
import { MAX_TREE, writeEntry } from './tree.js';

interface OpenTree {
  bytes: BinaryWriter;
  lastName: string;
}

function emptyTree(): OpenTree {
  return { bytes: new BinaryWriter(), lastName: '' };
}

/** Stores nested trees, given their entries in walking order. One tree is open at the start. */
export class TreeBuilder {
  readonly totals = noTotals();
  private readonly outer: OpenTree[] = [];
  private current = emptyTree();

  constructor(private readonly sink: ContentSink) {}

  /** `encoded` is that same entry's bytes from another tree, which saves encoding it again. */
  add(entry: Entry, encoded?: Uint8Array): void {
    // Readers refuse such a tree, so saving it would lose the whole folder.
    if (entry.name <= this.current.lastName || !isValidName(entry.name)) {
      const name = JSON.stringify(toText(entry.name));
      throw new CofferError('FAILED', `The name ${name} is out of order or not allowed in a tree.`);
    }
    this.current.lastName = entry.name;
    if (encoded) this.current.bytes.bytes(encoded);
    else writeEntry(this.current.bytes, entry);
    addToTotals(this.totals, entry);
    if (this.current.bytes.length > MAX_TREE) {
      const message = 'A folder has too many entries: their names and metadata pass 1 GiB.';
      throw new CofferError('FAILED', `${message} Split the folder, or exclude it.`);
    }
  }

  enter(): void {
    this.outer.push(this.current);
    this.current = emptyTree();
  }

  /** Stores the innermost open tree. */
  leave(): Promise<Content> {
    const tree = this.current.bytes.view();
    this.current = this.outer.pop() ?? emptyTree();
    return this.sink.write(tree, 'metadata');
  }
}
