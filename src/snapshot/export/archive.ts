/** What the archive formats have in common. */
import type { ByteString } from '../../base/byte-string.js';
import { KiB } from '../../base/bytes.js';
import type { Extent } from '../../platform/holes.js';
import type { Entry } from '../entry.js';

/** Gets the archive's next bytes, which it may keep but not change. */
export type WriteBytes = (bytes: Uint8Array) => unknown;

/** A regular file's bytes. */
export interface Body {
  /** Where its data lies; the rest is holes. */
  extents: Extent[];
  /** All of a small file, read and checked before anything is written of it. */
  whole?: Buffer;
  read(start: number, end: number): AsyncIterable<Uint8Array> | Iterable<Uint8Array>;
}

export interface Member {
  /** Empty for the folder that is exported, unless it was given a name. */
  name: ByteString;
  entry: Entry;
  body?: Body;
  /** An earlier member that is the same file. */
  linkedTo?: ByteString;
}

/** How many entries lost what, because the format can't hold it. */
export type FormatLosses = Partial<
  Record<'specialFiles' | 'longNames' | 'hardLinks' | 'attributes' | 'times', number>
>;

export interface ArchiveWriter {
  readonly holdsHardLinks: boolean;
  /** Whether more can be added after a member's body has failed part of the way. */
  readonly survivesBrokenBody: boolean;
  /** False if the format has no place for the member. */
  add(member: Member): Promise<boolean>;
  finish(): Promise<void>;
}

const BATCH = 256 * KiB;

/** Gathers small pieces into few writes, and counts bytes and losses. */
export class ArchiveOutput {
  readonly losses: FormatLosses = {};
  position = 0;
  private pieces: Uint8Array[] = [];
  private waiting = 0;

  constructor(private readonly writeBytes: WriteBytes) {}

  async write(bytes: Uint8Array): Promise<void> {
    if (bytes.length >= BATCH) await this.flush();
    this.pieces.push(bytes);
    this.position += bytes.length;
    this.waiting += bytes.length;
    if (this.waiting >= BATCH) await this.flush();
  }

  async flush(): Promise<void> {
    const { pieces, waiting } = this;
    [this.pieces, this.waiting] = [[], 0];
    if (waiting === 0) return;
    await this.writeBytes(pieces.length > 1 ? Buffer.concat(pieces) : (pieces[0] as Uint8Array));
  }

  lose(what: keyof FormatLosses): void {
    this.losses[what] = (this.losses[what] ?? 0) + 1;
  }
}
