/** Compares an open file with a saved content by hashing. No block of data is fetched. */
import { setImmediate } from 'node:timers/promises';
import { fromBytes } from '../../base/byte-string.js';
import { MiB } from '../../base/bytes.js';
import { lazy } from '../../base/native.js';
import type { BlockStore } from '../../block/block-store.js';
import { partLists } from '../../object/content-reader.js';
import type { Content } from '../../object/content.js';
import { readFully } from '../../platform/files.js';
import { dataExtents } from '../../platform/holes.js';
import type { ProgressMeter } from '../report.js';
import { blockInPlace } from '../restore/local-blocks.js';

const scratch = lazy(() => Buffer.allocUnsafeSlow(MiB));
const zeros = lazy(() => Buffer.alloc(MiB));

export class ByteComparer {
  private sincePause = 0;

  constructor(
    private readonly blocks: BlockStore,
    private readonly meter: ProgressMeter,
    private readonly signal: AbortSignal | undefined,
  ) {}

  /** The file must have the content's size. A hole equals written zeros. */
  async isSame(fd: number, content: Content): Promise<boolean> {
    const { size, depth, root } = content;
    if (depth === 0) return fromBytes(readFully(fd, Buffer.allocUnsafe(size), 0)) === root;
    const extents = dataExtents(fd, size);
    let extent = { start: 0, end: 0 };
    const isZero = async (start: number, end: number): Promise<boolean> => {
      for (let at = start; at < end;) {
        while (extent.end <= at) {
          const step = extents.next();
          extent = step.done ? { start: size, end: Infinity } : step.value;
        }
        at = Math.max(at, extent.start);
        const length = Math.min(end - at, extent.end - at, MiB);
        if (length <= 0) break;
        const bytes = readFully(fd, scratch().subarray(0, length), at);
        if (!bytes.equals(zeros().subarray(0, length))) return false;
        await this.count(length);
        at += length;
      }
      return true;
    };

    for await (const parts of partLists(this.blocks, content)) {
      for (const part of parts) {
        if (part.id === undefined) {
          if (!(await isZero(part.position, part.position + part.length))) return false;
        } else {
          if (!blockInPlace(this.blocks.codec, fd, part)) return false;
          await this.count(part.length);
        }
      }
    }
    return true;
  }

  private async count(bytes: number): Promise<void> {
    this.meter.add(bytes);
    if ((this.sincePause += bytes) < 8 * MiB) return;
    this.sincePause = 0;
    await setImmediate();
    this.signal?.throwIfAborted();
  }
}
