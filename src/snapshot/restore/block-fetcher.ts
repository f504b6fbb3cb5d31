import { MiB, transferable } from '../../base/bytes.js';
import type { Background } from '../../base/concurrency.js';
import { unless } from '../../base/errors.js';
import type { BlockStore } from '../../block/block-store.js';
import type { FrameCodec } from '../../block/frame.js';
import { type FrameRead, type PackRead, ReadPlan } from '../../block/read-plan.js';
import type { BlockId } from '../../index/location.js';
import { readBlock } from '../../object/content-reader.js';
import { lengthOf } from '../../object/content.js';
import { closing, writeFully } from '../../platform/files.js';
import type { ThreadPool } from '../../platform/thread-pool.js';
import { failureOf } from './failure.js';
import type { FileJob } from './file-job.js';
import type { Ledger } from './ledger.js';
import { addShortfalls } from './metadata.js';
import { openPartial } from './placing.js';
import { type FileWrite, type Piece, writeFrames, type WriteOutcome } from './write-frames.js';

/** Up to here a file that lies in one frame is written under its real name, in one go. */
const DIRECT_LIMIT = 4 * MiB;

/** What one frame gives to one file. */
interface Share {
  job: FileJob;
  pieces: Piece[];
}

export interface FetchMeans {
  blocks: BlockStore;
  pool: ThreadPool<FrameCodec>;
  work: Background;
  ledger: Ledger;
  signal: AbortSignal | undefined;
  /** Called once a job waits for no more blocks. Without a partial file, it is then finished. */
  onWritten(job: FileJob): void;
}

/** Gets the blocks of many files into them, reading each frame once and each pack in order. */
export class BlockFetcher {
  constructor(private readonly means: FetchMeans) {}

  /** Yields after starting each read, which goes on in the background. */
  async *fetch(jobs: FileJob[]): AsyncGenerator<void> {
    const { blocks, work } = this.means;
    const view = await blocks.view();
    const plan = new ReadPlan<Share>();
    const unplaced: Share[] = [];
    for (const job of jobs) {
      const shares = new Map<FrameRead<Share> | undefined, Share>();
      for (const { id, length, position } of job.blocks as Piece[]) {
        const [found] = view.locate(id);
        const copy = found?.length === length ? found : undefined;
        const frame = copy && plan.want(copy);
        let share = shares.get(frame);
        if (!share) {
          shares.set(frame, (share = { job, pieces: [] }));
          (frame?.uses ?? unplaced).push(share);
        }
        share.pieces.push({ id, offset: copy?.offset ?? 0, length, position });
      }
      const { size } = job.content;
      const isDirect = shares.size === 1 && size <= DIRECT_LIMIT && lengthOf(job.blocks) === size;
      job.needsPartial ||= !isDirect;
      job.waitingFor += shares.size;
      job.blocks = [];
    }
    for (const read of plan.reads()) yield await work.start(() => this.write(read));
    for (const share of unplaced) yield await work.start(() => this.writeOneByOne(share));
  }

  private async write(read: PackRead<Share>): Promise<void> {
    const { blocks, ledger } = this.means;
    const bytes = await unless(blocks.readPack(read.pack, read), 'DAMAGED', 'BLOB_NOT_FOUND');
    const outcomes = bytes && (await this.writeOnThread(read, bytes));
    for (const [place, share] of read.frames.flatMap(({ uses }) => uses).entries()) {
      const outcome = outcomes ? outcomes[place] : 'bad-copy';
      if (outcome === 'bad-copy') {
        await this.writeOneByOne(share);
        continue;
      }
      if (outcome) share.job.failure ??= outcome;
      else share.job.hasGoodBlocks = true;
      ledger.meter.add(lengthOf(share.pieces));
      this.settle(share.job);
    }
  }

  private async writeOnThread(read: PackRead<Share>, bytes: Uint8Array): Promise<WriteOutcome[]> {
    const { pool, ledger } = this.means;
    const frames = read.frames.map(({ offset, length, codec, uses }) => {
      return { offset, length, codec, writes: uses.map(toFileWrite) };
    });
    const input = { pack: read.pack, offset: read.offset, bytes, frames };
    const output = await pool.run(writeFrames, input, read.wanted, transferable(bytes));
    addShortfalls(ledger.result.shortfalls, output.shortfalls);
    return output.outcomes;
  }

  /** The slow way, which tries every copy of each block and follows a collection's moves. */
  private async writeOneByOne({ job, pieces }: Share): Promise<void> {
    const { blocks, ledger, signal } = this.means;
    const partial = job.usePartial();
    const lost = new Set<BlockId>();
    for (const { id, length, position } of pieces) {
      signal?.throwIfAborted();
      ledger.meter.add(length);
      if (lost.has(id)) continue;
      try {
        const bytes = await readBlock(blocks, id, length);
        closing(openPartial(partial), (fd) => writeFully(fd, bytes, position));
        job.hasGoodBlocks = true;
      } catch (error) {
        const failure = failureOf(error, job.path);
        job.failure ??= failure;
        lost.add(id);
      }
    }
    this.settle(job);
  }

  private settle(job: FileJob): void {
    if (--job.waitingFor === 0) this.means.onWritten(job);
  }
}

function toFileWrite({ job, pieces }: Share): FileWrite {
  if (job.needsPartial || job.partial)
    return { path: job.usePartial(), pieces, metadata: undefined };
  return { path: job.path, pieces, metadata: job.metadata };
}
