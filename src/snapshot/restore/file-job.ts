import { type ByteString, EMPTY } from '../../base/byte-string.js';
import type { PlacedPart } from '../../object/content-reader.js';
import type { Content } from '../../object/content.js';
import type { Failure } from './failure.js';
import type { FileToFinish } from './finish-files.js';
import type { Metadata } from './metadata.js';
import { partialPath } from './placing.js';

/** One file on its way into the target. */
export class FileJob {
  /** The blocks still to be fetched. */
  blocks: PlacedPart[] = [];
  /** How many frames, and other steps, it still waits for. */
  waitingFor = 0;
  /** Set once it is being written under another name. */
  partial: ByteString | undefined;
  failure: Failure | undefined;
  hasGoodBlocks = false;

  constructor(
    readonly path: ByteString,
    readonly content: Content,
    readonly metadata: Metadata,
    /** Something is at its path already. */
    readonly isReplacing: boolean,
    /** Its folder may hold a partial file from an earlier run. */
    readonly mayResume: boolean,
  ) {}

  usePartial(): ByteString {
    return (this.partial ??= partialPath(this.path, this.content));
  }

  toFinish(): FileToFinish {
    const { path, partial, isReplacing, metadata } = this;
    const { size, depth, root } = this.content;
    return { path, partial, isReplacing, size, inline: depth === 0 ? root : EMPTY, metadata };
  }
}
