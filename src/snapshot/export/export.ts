/** Streams a snapshot, or a part of one, as an archive. */
import { type ByteString, EMPTY, joinPath, toText } from '../../base/byte-string.js';
import { MiB } from '../../base/bytes.js';
import { Pacer } from '../../base/concurrency.js';
import { choose, CofferError, hasCode, reasonOf } from '../../base/errors.js';
import type { BlockStore } from '../../block/block-store.js';
import { partLists, readBlock, readChunks, readRange } from '../../object/content-reader.js';
import type { Content } from '../../object/content.js';
import type { Extent } from '../../platform/holes.js';
import { findEntry, namesOf, type PlacedEntry, walkTree } from '../browse.js';
import { reportDamage } from '../damage.js';
import { isSaved, linkKey } from '../entry.js';
import { type JobOptions, ProgressMeter } from '../report.js';
import type { Snapshot } from '../snapshot.js';
import {
  ArchiveOutput,
  type ArchiveWriter,
  type Body,
  type FormatLosses,
  type WriteBytes,
} from './archive.js';
import { TarWriter } from './tar.js';
import { ZipWriter } from './zip.js';

export interface ExportOptions extends JobOptions {
  format: 'tar' | 'zip';
  /** The folder or file to export, relative to what was backed up. */
  path?: string;
  /** A folder within the archive to put everything in. */
  prefix?: string;
}

export interface ExportResult {
  entries: number;
  /** Of the files, holes included. */
  bytes: number;
  archiveBytes: number;
  /** Files and folders that are lost in storage, and so aren't in the archive. */
  damaged: number;
  losses: FormatLosses;
}

const WRITERS = new Map<string, new (output: ArchiveOutput) => ArchiveWriter>([
  ['tar', TarWriter],
  ['zip', ZipWriter],
]);

/** A file up to this size is read before its header is written, so a damaged one can be skipped. */
const READ_WHOLE = 8 * MiB;

/** If it fails, what was written lacks the archive's end. */
export async function exportArchive(
  blocks: BlockStore,
  snapshot: Snapshot,
  write: WriteBytes,
  options: ExportOptions,
): Promise<ExportResult> {
  const Writer = choose(WRITERS, options.format, 'format');
  const prefix = namesOf(options.prefix ?? '').reduce(joinPath, EMPTY);
  const top = await findEntry(blocks, snapshot, options.path ?? '');
  const output = new ArchiveOutput(write);
  const total = top.path === '' ? snapshot.totals.bytes : undefined;
  const meter = new ProgressMeter('exporting', options.onProgress, total);
  return new Exporter(blocks, new Writer(output), output, meter, options).run(top, prefix);
}

class Exporter {
  private readonly counts = { entries: 0, bytes: 0, damaged: 0 };
  /** The first name in the archive of each file that has several. */
  private readonly linked = new Map<string, ByteString>();
  private readonly pacer: Pacer;

  constructor(
    private readonly blocks: BlockStore,
    private readonly writer: ArchiveWriter,
    private readonly output: ArchiveOutput,
    private readonly meter: ProgressMeter,
    private readonly options: JobOptions,
  ) {
    this.pacer = new Pacer(options.signal);
  }

  async run({ entry }: PlacedEntry, prefix: ByteString): Promise<ExportResult> {
    const top = { path: entry.type === 'folder' ? EMPTY : entry.name, entry };
    this.warnIfNeverRead(top);
    await this.add(top, prefix);
    if (entry.type === 'folder') {
      const onError = ({ path }: PlacedEntry, error: unknown): void =>
        this.reportLost(path, 'what is in it is left out', error);
      for await (const placed of walkTree(this.blocks, top, { onError })) {
        if (this.pacer.due()) await this.pacer.pause();
        this.warnIfNeverRead(placed);
        if (isSaved(placed.entry)) await this.add(placed, prefix);
      }
    }
    await this.writer.finish();
    await this.output.flush();
    return { ...this.counts, archiveBytes: this.output.position, losses: this.output.losses };
  }

  private async add({ path, entry }: PlacedEntry, prefix: ByteString): Promise<void> {
    const name = joinPath(prefix, path);
    const key = linkKey(entry);
    const first = key === undefined ? undefined : this.linked.get(key);
    const linkedTo = this.writer.holdsHardLinks ? first : undefined;
    const size = entry.type === 'file' ? entry.content.size : 0;
    const bytesBefore = this.meter.progress.bytes;
    let body: Body | undefined;
    try {
      if (entry.type === 'file' && !linkedTo) body = await this.open(entry.content);
      if (!(await this.writer.add({ name, entry, body, linkedTo }))) return;
    } catch (error) {
      if (!body || this.writer.survivesBrokenBody) return this.reportLost(path, 'left out', error);
      if (!hasCode(error, 'DAMAGED')) throw error;
      await this.output.flush();
      const message = `${toText(path)} is damaged, so the archive stops short. ${reasonOf(error)}`;
      const advice = 'A restore, or an export as zip, saves the other files.';
      throw new CofferError('DAMAGED', `${message} ${advice}`, { cause: error });
    }
    if (key !== undefined && !first) this.linked.set(key, name);
    if (first && !linkedTo) this.output.lose('hardLinks');
    if (name !== '') this.counts.entries++;
    this.counts.bytes += size;
    this.meter.add(bytesBefore + size - this.meter.progress.bytes, entry.type === 'file' ? 1 : 0);
  }

  /** Finds the holes, and what damage can be found before anything is written. */
  private async open(content: Content): Promise<Body> {
    const view = await this.blocks.view();
    const extents: Extent[] = content.depth === 0 ? [{ start: 0, end: content.size }] : [];
    for await (const parts of partLists(this.blocks, content)) {
      for (const { id, position, length } of parts) {
        if (id === undefined) continue;
        if (!view.has(id)) await readBlock(this.blocks, id, length);
        const last = extents.at(-1);
        if (last?.end === position) last.end += length;
        else extents.push({ start: position, end: position + length });
      }
    }
    if (content.size > READ_WHOLE) {
      return { extents, read: (start, end) => this.stream(content, start, end) };
    }
    if (content.size > MiB / 4) await this.pacer.pause();
    const whole = await readRange(this.blocks, content);
    return { extents, whole, read: (start, end) => [whole.subarray(start, end)] };
  }

  private async *stream(content: Content, start: number, end: number): AsyncGenerator<Uint8Array> {
    for await (const chunk of readChunks(this.blocks, content, start, end)) {
      await this.pacer.pause();
      this.meter.add(chunk.length);
      yield chunk;
    }
  }

  private warnIfNeverRead({ path, entry }: PlacedEntry): void {
    if ((entry.unlisted ?? entry.type) !== 'unreadable') return;
    const what = entry.unlisted ? 'what was in it is left out' : 'left out';
    const message = `${what}: the backup couldn't read it. Try another snapshot.`;
    this.options.onNotice?.({ path: toText(path) || '.', message, severity: 'warning' });
  }

  private reportLost(path: ByteString, consequence: string, error: unknown): void {
    reportDamage(this.options, toText(path) || '.', consequence, error);
    this.counts.damaged++;
  }
}
