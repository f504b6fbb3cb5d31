/** A pack is its frames, a sealed table of them, and a sealed trailer with the table's length. */
import { BinaryReader, BinaryWriter } from '../base/binary.js';
import { fromBytes, toBytes } from '../base/byte-string.js';
import { asBuffer, KiB, MiB } from '../base/bytes.js';
import { damaged } from '../base/errors.js';
import type { Suite } from '../crypto/suite.js';
import type { FrameContents } from '../index/builder.js';
import type { BlockId } from '../index/location.js';
import type { BlobInfo, ByteRange } from '../storage/storage.js';
import { Codec, MAX_BLOCK, type SealedFrame } from './frame.js';

export const PACK_TARGET = 16 * MiB;

/** A nearly full pack, then the largest frame with its part of the table, then padding. */
export const MAX_PACK = PACK_TARGET + MAX_BLOCK + 2 * MiB;

const TRAILER_PLAIN_LENGTH = 4;

/** Usually holds the whole table, which then costs one request. */
const TAIL_GUESS = 256 * KiB;

export class PackBuilder {
  readonly frames: FrameContents[] = [];
  private readonly table = new BinaryWriter();
  private length = 0;

  /** `buffer` has `MAX_PACK` bytes. */
  constructor(readonly buffer: Buffer) {}

  get isFull(): boolean {
    return this.length + this.table.length >= PACK_TARGET;
  }

  add({ bytes, codec, ids, lengths }: SealedFrame): void {
    this.frames.push({ offset: this.length, length: bytes.length, codec, ids, lengths });
    this.buffer.set(bytes, this.length);
    this.length += bytes.length;
    this.table.varint(bytes.length).byte(codec).varint(ids.length);
    this.table.bytes(toBytes(ids.join('') as BlockId));
    for (const length of lengths) this.table.varint(length);
  }

  finish(name: string, { sealer }: Suite): Uint8Array {
    // A frame length of zero ends the table; the zeros after it are padding.
    this.table.byte(0);
    const unpadded = this.length + this.table.length + 2 * sealer.overhead + TRAILER_PLAIN_LENGTH;
    const size = paddedSize(unpadded);
    this.table.bytes(new Uint8Array(size - unpadded));
    const table = sealer.sealBlob(`${name}#table`, this.table.view());
    const trailer = Buffer.alloc(TRAILER_PLAIN_LENGTH);
    trailer.writeUInt32BE(table.length);
    this.buffer.set(table, this.length);
    this.buffer.set(sealer.sealBlob(`${name}#trailer`, trailer), this.length + table.length);
    return this.buffer.subarray(0, size);
  }
}

/** Rounds up by at most 1 part in 256, or to a whole KiB: the size then says little. */
export function paddedSize(size: number): number {
  const step = Math.max(KiB, 2 ** (Math.floor(Math.log2(size)) - 8));
  return Math.ceil(size / step) * step;
}

/** What a pack says of itself. `read` fetches a part of it. */
export async function readPackTable(
  { name, size }: BlobInfo,
  suite: Suite,
  read: (range: ByteRange) => Promise<Uint8Array>,
): Promise<FrameContents[]> {
  const trailerLength = TRAILER_PLAIN_LENGTH + suite.sealer.overhead;
  if (size < trailerLength) throw damaged(`${name} is cut short.`);
  if (size > MAX_PACK) throw damaged(`${name} is larger than any pack can be.`);
  const tailStart = Math.max(size - TAIL_GUESS, 0);
  const tail = await read({ offset: tailStart, length: size - tailStart });
  const trailer = suite.sealer
    .context(`${name}#trailer`)
    .open(tail.subarray(-trailerLength), `The trailer of ${name}`);

  const length = asBuffer(trailer).readUInt32BE();
  const offset = size - trailerLength - length;
  if (offset < 0) throw damaged(`${name} is shorter than its table.`);
  const sealed =
    offset >= tailStart
      ? tail.subarray(offset - tailStart, -trailerLength)
      : await read({ offset, length });
  const what = `The table of ${name}`;
  const table = suite.sealer.context(`${name}#table`).open(sealed, what);
  return decodePackTable(new BinaryReader(table, what), suite.idLength, offset);
}

export function decodePackTable(
  reader: BinaryReader,
  idLength: number,
  framesLength: number,
): FrameContents[] {
  const frames: FrameContents[] = [];
  let offset = 0;
  for (let length; (length = reader.varint(MAX_BLOCK + KiB)) > 0; offset += length) {
    const codec = reader.byte();
    if (codec > Codec.zstd) throw reader.malformed('a codec is unknown');
    const count = reader.varint(reader.remaining / idLength);
    const ids = Array.from({ length: count }, () => fromBytes(reader.bytes(idLength)));
    const lengths = ids.map(() => reader.varint());
    if (lengths.reduce((sum, each) => sum + each, 0) > MAX_BLOCK) {
      throw reader.malformed('a frame is too large');
    }
    frames.push({ offset, length, codec, ids, lengths });
  }
  if (offset !== framesLength) throw reader.malformed("its frames don't fill the pack");
  return frames;
}
