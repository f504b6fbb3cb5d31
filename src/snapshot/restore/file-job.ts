import { closeSync } from 'node:fs';
import { type ByteString, EMPTY } from '../../base/byte-string.js';
import type { PlacedPart } from '../../object/content-reader.js';
import { type Content, contentKey } from '../../object/content.js';
import { attempt, type Failure } from './failure.js';
import type { FileToFinish } from './finish-files.js';
import type { Metadata } from './metadata.js';
import { createExclusively, partialPath } from './placing.js';

export interface FilePlace {
  path: ByteString;
  /** For `partialPath`. */
  salt: string;
  /** Something is at its path already. */
  isReplacing: boolean;
  /** Its folder may hold a partial file from an earlier run. */
  mayResume: boolean;
  /** The original had other names too, so a file that is right in every way may keep its own. */
  mayKeepNames: boolean;
}

/** One file on its way into the target. */
export class FileJob {
  readonly path: ByteString;
  /** The blocks still to be fetched. */
  blocks: PlacedPart[] = [];
  /** How many frames, and other steps, it still waits for. */
  waitingFor = 0;
  /** False if its blocks go straight under its real name, in one step. */
  needsPartial = false;
  /** Set once it is being written under another name. */
  partial: ByteString | undefined;
  failure: Failure | undefined;
  hasGoodBlocks = false;
  /** The old file had the right bytes, and is only being parted from its other names. */
  wasRight = false;

  constructor(
    readonly place: FilePlace,
    readonly content: Content,
    readonly metadata: Metadata,
  ) {
    this.path = place.path;
  }

  /** Named by the content too: what was written for another file would show in this one's holes. */
  get partialPath(): ByteString {
    return this.partial ?? partialPath(this.path, this.place.salt + contentKey(this.content));
  }

  /** It is made once: one that vanishes must fail, not start again without its first blocks. */
  usePartial(): ByteString {
    if (this.partial) return this.partial;
    const partial = (this.partial = this.partialPath);
    this.failure ??= attempt(this.path, () => closeSync(createExclusively(partial)));
    return partial;
  }

  toFinish(): FileToFinish {
    const { path, partial, metadata } = this;
    const { isReplacing } = this.place;
    const { size, depth, root } = this.content;
    return { path, partial, isReplacing, size, inline: depth === 0 ? root : EMPTY, metadata };
  }
}
