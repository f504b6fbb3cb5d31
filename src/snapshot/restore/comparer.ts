import { MiB } from '../../base/bytes.js';
import type { FrameCodec } from '../../block/frame.js';
import { lengthOf } from '../../object/content.js';
import type { SplitterSpec } from '../../object/splitters.js';
import type { ThreadPool } from '../../platform/thread-pool.js';
import type { FileJob } from './file-job.js';
import type { Ledger } from './ledger.js';
import { addShortfalls } from './metadata.js';
import { type Comparison, type FileToCompare, reuseLocal } from './reuse-local.js';
import type { Span } from './spans.js';

/** The most in one task for a thread. */
export const BATCH = { files: 256, bytes: 16 * MiB };

/** What making a file costs, in bytes written, for deciding when threads are worth starting. */
export const COST_OF_A_FILE = 4096;

/** Has threads compare files with what the target holds, and take from it what they can. */
export class Comparer {
  constructor(
    private readonly pool: ThreadPool<FrameCodec>,
    private readonly splitter: SplitterSpec,
    private readonly ledger: Ledger,
    private readonly dryRun: boolean,
  ) {}

  /** For jobs that hold all their blocks. */
  compare(jobs: FileJob[]): Promise<Comparison[]> {
    const whole = (job: FileJob): Span => ({ start: 0, end: job.content.size, blocks: job.blocks });
    const files = jobs.map((job) => toCompare(job, whole(job), 'all'));
    return this.run(files, this.dryRun);
  }

  async compareSpan(job: FileJob, span: Span, step: FileToCompare['step']): Promise<Comparison> {
    const [comparison] = await this.run([toCompare(job, span, step)], this.dryRun);
    return comparison as Comparison;
  }

  /** Whether the old file has this span right. Changes nothing. */
  async isRight(job: FileJob, span: Span): Promise<boolean> {
    const [comparison] = await this.run([toCompare(job, span, 'all')], true);
    return comparison === 'same';
  }

  private async run(files: FileToCompare[], dryRun: boolean): Promise<Comparison[]> {
    const cost = files.reduce((sum, { span }) => sum + COST_OF_A_FILE + lengthOf(span.blocks), 0);
    const output = await this.pool.run(
      reuseLocal,
      { files, splitter: this.splitter, dryRun },
      cost,
    );
    addShortfalls(this.ledger.result.shortfalls, output.shortfalls);
    return output.comparisons;
  }
}

function toCompare(job: FileJob, span: Span, step: FileToCompare['step']): FileToCompare {
  const { mayKeepNames } = job.place;
  return { ...job.toFinish(), partial: job.partialPath, mayKeepNames, span, step };
}

export function* batchesOf(jobs: FileJob[]): Generator<FileJob[]> {
  let batch: FileJob[] = [];
  let cost = 0;
  for (const job of jobs) {
    cost += COST_OF_A_FILE + lengthOf(job.blocks);
    if (batch.push(job) < BATCH.files && cost < BATCH.bytes) continue;
    yield batch;
    [batch, cost] = [[], 0];
  }
  if (batch.length > 0) yield batch;
}
