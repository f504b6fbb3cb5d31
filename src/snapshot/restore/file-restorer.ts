import { ftruncateSync } from 'node:fs';
import { type ByteString, splitPath, toText } from '../../base/byte-string.js';
import { MiB } from '../../base/bytes.js';
import { Background } from '../../base/concurrency.js';
import type { FrameCodec } from '../../block/frame.js';
import { partLists } from '../../object/content-reader.js';
import { lengthOf } from '../../object/content.js';
import { closing, unlinkIfPresent } from '../../platform/files.js';
import type { ThreadPool } from '../../platform/thread-pool.js';
import type { Repository } from '../../repository/repository.js';
import { BlockFetcher } from './block-fetcher.js';
import { type Failure, failureOf } from './failure.js';
import type { FileJob } from './file-job.js';
import { finishFiles } from './finish-files.js';
import type { Ledger } from './ledger.js';
import { addShortfalls, succeeds } from './metadata.js';
import { moveIntoPlace, openPartial } from './placing.js';
import { type Comparison, reuseLocal } from './reuse-local.js';

/** How much is planned at once. A frame that two windows need is fetched for each. */
const WINDOW = { files: 8192, blocks: 32768 };
const BATCH = { files: 256, bytes: 16 * MiB };

/** What making a file costs, in bytes written, for deciding when threads are worth starting. */
const COST_OF_A_FILE = 4096;

/** Restores regular files in the background, a window of them at a time. */
export class FileRestorer {
  private readonly pool: ThreadPool<FrameCodec>;
  private readonly work: Background;
  private readonly fetcher: BlockFetcher;
  private window: FileJob[] = [];
  private windowBlocks = 0;
  private readonly written: FileJob[] = [];

  constructor(
    private readonly repository: Repository,
    private readonly ledger: Ledger,
    private readonly options: { dryRun?: boolean; signal?: AbortSignal },
  ) {
    this.pool = repository.readerPool();
    this.work = new Background(this.pool.capacity);
    const { pool, work } = this;
    const onWritten = (job: FileJob): void => this.onWritten(job);
    const { blocks } = repository;
    this.fetcher = new BlockFetcher({
      blocks,
      pool,
      work,
      ledger,
      signal: options.signal,
      onWritten,
    });
  }

  async add(job: FileJob): Promise<void> {
    try {
      for await (const parts of partLists(this.repository.blocks, job.content)) {
        for (const part of parts) if (part.id !== undefined) job.blocks.push(part);
      }
    } catch (error) {
      return this.ledger.fail(job.path, failureOf(error, job.path));
    }
    this.windowBlocks += job.blocks.length;
    const count = this.window.push(job);
    if (count >= WINDOW.files || this.windowBlocks >= WINDOW.blocks) await this.startWindow();
  }

  /** Resolves once every file added is in place, or reported. */
  async finish(): Promise<void> {
    await this.startWindow();
    await this.work.finish();
    await this.startFinishing(1);
    await this.work.finish();
  }

  async close(): Promise<void> {
    await this.pool.close();
    await this.work.settle();
  }

  private async startWindow(): Promise<void> {
    const jobs = this.window;
    this.window = [];
    this.windowBlocks = 0;
    const needsLook = (job: FileJob): boolean => job.isReplacing || job.mayResume;
    const left = [
      ...jobs.filter((job) => !needsLook(job)),
      ...(await this.compare(jobs.filter(needsLook))),
    ];
    const toFetch: FileJob[] = [];
    for (const job of left) {
      this.ledger.meter.add(job.content.size - lengthOf(job.blocks));
      if (this.options.dryRun) this.conclude(job);
      else if (job.blocks.length > 0) toFetch.push(job);
      else this.queueFinishing(job);
    }
    const reads = this.fetcher.fetch(toFetch);
    do await this.startFinishing(BATCH.files);
    while (!(await reads.next()).done);
  }

  /** Returns the jobs that still have to be written. */
  private async compare(jobs: FileJob[]): Promise<FileJob[]> {
    if (jobs.length === 0) return [];
    const { splitter } = this.repository;
    const dryRun = this.options.dryRun ?? false;
    const differing = new Set<FileJob>();
    for (const { batch, cost } of batchesOf(jobs)) {
      await this.work.start(async () => {
        const files = batch.map((job) => ({
          ...job.toFinish(),
          partial: job.usePartial(),
          blocks: job.blocks,
        }));
        const output = await this.pool.run(reuseLocal, { files, splitter, dryRun }, cost);
        addShortfalls(this.ledger.result.shortfalls, output.shortfalls);
        for (const [place, job] of batch.entries()) {
          if (this.differs(job, output.comparisons[place] as Comparison)) differing.add(job);
        }
      });
    }
    await this.work.finish();
    return jobs.filter((job) => differing.has(job));
  }

  private differs(job: FileJob, comparison: Comparison): boolean {
    if (comparison === 'same') {
      this.ledger.meter.add(job.content.size);
      this.ledger.recordFile(job.path, 'unchanged', job.content.size);
      return false;
    }
    if ('severity' in comparison) {
      this.giveUp(job, comparison);
      return false;
    }
    job.hasGoodBlocks = comparison.missing.length < job.blocks.length;
    job.blocks = comparison.missing;
    return true;
  }

  private onWritten(job: FileJob): void {
    if (job.failure) this.giveUp(job, job.failure);
    else if (job.partial) this.written.push(job);
    else this.conclude(job);
  }

  private queueFinishing(job: FileJob): void {
    // One that is all hole has no bytes to write, but a length to set.
    if (job.content.depth > 0) job.usePartial();
    this.written.push(job);
  }

  private async startFinishing(least: number): Promise<void> {
    while (this.written.length >= least) {
      const jobs = this.written.splice(0, BATCH.files);
      await this.work.start(async () => {
        const files = jobs.map((job) => job.toFinish());
        const output = await this.pool.run(finishFiles, files, jobs.length * COST_OF_A_FILE);
        addShortfalls(this.ledger.result.shortfalls, output.shortfalls);
        for (const [place, job] of jobs.entries()) {
          const failure = output.failures[place];
          if (failure) this.ledger.fail(job.path, failure);
          else this.conclude(job);
        }
      });
    }
  }

  private conclude({ path, isReplacing, content }: FileJob): void {
    this.ledger.recordFile(path, isReplacing ? 'update' : 'create', content.size);
  }

  /** Most of a disk image is worth having, but under a name that nobody takes for the real one. */
  private giveUp({ path, partial, hasGoodBlocks, content }: FileJob, failure: Failure): void {
    const salvage = `${path}.coffer-damaged` as ByteString;
    const isSalvaged =
      partial !== undefined &&
      failure.severity === 'damaged' &&
      hasGoodBlocks &&
      succeeds(() => {
        closing(openPartial(partial), (fd) => ftruncateSync(fd, content.size));
        moveIntoPlace(partial, salvage, false);
      });
    if (partial && !isSalvaged && !this.options.dryRun) succeeds(() => unlinkIfPresent(partial));
    const note = ` What could be read is in ${toText(splitPath(salvage).name)}, with zeros for the rest.`;
    this.ledger.fail(path, { ...failure, reason: failure.reason + (isSalvaged ? note : '') });
  }
}

function* batchesOf(jobs: FileJob[]): Generator<{ batch: FileJob[]; cost: number }> {
  let batch: FileJob[] = [];
  let cost = 0;
  for (const job of jobs) {
    cost += COST_OF_A_FILE + lengthOf(job.blocks);
    if (batch.push(job) < BATCH.files && cost < BATCH.bytes) continue;
    yield { batch, cost };
    [batch, cost] = [[], 0];
  }
  if (batch.length > 0) yield { batch, cost };
}
