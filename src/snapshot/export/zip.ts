/** Writes zip as a stream. Only its directory, about 70 bytes and the name for each entry, is held. */
import { constants, crc32, deflateRawSync } from 'node:zlib';
import { BinaryWriter } from '../../base/binary.js';
import { type ByteString, toBytes } from '../../base/byte-string.js';
import { MiB } from '../../base/bytes.js';
import { hasCode } from '../../base/errors.js';
import type { ArchiveOutput, ArchiveWriter, Body, Member } from './archive.js';
import {
  centralHeader,
  dataDescriptor,
  endRecords,
  localHeader,
  MAX_16,
  Method,
  type ZipItem,
  zipSeconds,
} from './zip-records.js';

/** A last, empty block of deflate. */
const END_OF_DEFLATE = Buffer.from([3, 0]);

/** Deflate gains nothing on so few bytes. */
const TINY = 64;

export class ZipWriter implements ArchiveWriter {
  readonly holdsHardLinks = false;
  /** A member that isn't in the directory doesn't exist. */
  readonly survivesBrokenBody = true;
  private readonly directory: Buffer[] = [];
  private directoryEnd = new BinaryWriter();
  private count = 0;

  constructor(private readonly output: ArchiveOutput) {}

  async add({ name: given, entry, body }: Member): Promise<boolean> {
    if (given === '') return true;
    const name = (entry.type === 'folder' ? `${given}/` : given) as ByteString;
    const isSpecial = !['file', 'folder', 'symlink'].includes(entry.type);
    if (isSpecial || name.length > MAX_16) {
      this.output.lose(isSpecial ? 'specialFiles' : 'longNames');
      return false;
    }
    const item: ZipItem = {
      name,
      entry,
      method: Method.deflated,
      offset: this.output.position,
      isStreamed: body !== undefined && !body.whole,
      crc: 0,
      size: 0,
      storedSize: 0,
    };
    if (body && !body.whole) await this.addStreamed(item, body);
    else if (entry.type === 'symlink') await this.addWhole(item, toBytes(entry.content.root));
    else await this.addWhole(item, body?.whole ?? Buffer.alloc(0));
    if (entry.attributes?.length) this.output.lose('attributes');
    if (zipSeconds(entry).isClamped) this.output.lose('times');
    this.list(item);
    return true;
  }

  async finish(): Promise<void> {
    const offset = this.output.position;
    for (const piece of [...this.directory, this.directoryEnd.view()]) {
      await this.output.write(piece);
    }
    await this.output.write(endRecords(this.count, offset, this.output.position - offset));
  }

  private list(item: ZipItem): void {
    this.count++;
    this.directoryEnd.bytes(centralHeader(item));
    if (this.directoryEnd.length < MiB) return;
    this.directory.push(Buffer.from(this.directoryEnd.view()));
    this.directoryEnd = new BinaryWriter();
  }

  private async addWhole(item: ZipItem, bytes: Buffer): Promise<void> {
    const deflated = bytes.length > TINY ? deflateRawSync(bytes) : bytes;
    const stored = deflated.length < bytes.length ? deflated : bytes;
    item.method = stored === bytes ? Method.stored : Method.deflated;
    [item.crc, item.size, item.storedSize] = [crc32(bytes), bytes.length, stored.length];
    await this.output.write(localHeader(item));
    await this.output.write(stored);
  }

  /** Each chunk is deflated alone, to a byte boundary, so a hole's equal chunks are deflated once. */
  private async addStreamed(item: ZipItem, body: Body): Promise<void> {
    await this.output.write(localHeader(item));
    const start = this.output.position;
    const end = async (): Promise<void> => {
      await this.output.write(END_OF_DEFLATE);
      item.storedSize = this.output.position - start;
      await this.output.write(dataDescriptor(item));
    };
    let last: { chunk: Uint8Array; deflated: Buffer } | undefined;
    try {
      for await (const chunk of body.read(0, item.entry.content.size)) {
        if (!last || Buffer.compare(chunk, last.chunk) !== 0) {
          last = {
            chunk,
            deflated: deflateRawSync(chunk, { finishFlush: constants.Z_SYNC_FLUSH }),
          };
        }
        item.crc = crc32(chunk, item.crc);
        item.size += chunk.length;
        await this.output.write(last.deflated);
      }
    } catch (error) {
      if (!hasCode(error, 'DAMAGED')) throw error;
      // A reader that ignores the directory must not take this much for the whole file.
      item.crc = ~item.crc >>> 0;
      await end();
      throw error;
    }
    await end();
  }
}
