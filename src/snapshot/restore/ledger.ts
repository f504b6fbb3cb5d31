import { type ByteString, toText } from '../../base/byte-string.js';
import { type JobOptions, ProgressMeter } from '../report.js';
import type { Failure } from './failure.js';
import type { Shortfalls } from './metadata.js';

/** What a restore did with one path, or would do. */
export interface RestoreItem {
  /** On this machine. */
  path: string;
  action: 'create' | 'update' | 'unchanged' | 'delete';
}

export interface RestoreResult {
  /** Entries of every type, by what happened to them. */
  created: number;
  updated: number;
  /** Their contents were right already. Their metadata was set all the same. */
  unchanged: number;
  deleted: number;
  /** Not restored because of the target. */
  failed: number;
  /** Not restored because the repository has lost their data. */
  damaged: number;
  /** The size of the files restored. */
  bytes: number;
  /** Read from the repository. */
  bytesFetched: number;
  shortfalls: Shortfalls;
}

export interface LedgerOptions extends JobOptions {
  onItem?: (item: RestoreItem) => void;
}

type Outcome = RestoreItem['action'] | Failure['severity'];

const COUNT = {
  create: 'created',
  update: 'updated',
  unchanged: 'unchanged',
  delete: 'deleted',
} as const;

/** Counts what a restore does, and tells its caller. */
export class Ledger {
  readonly result: RestoreResult = {
    created: 0,
    updated: 0,
    unchanged: 0,
    deleted: 0,
    failed: 0,
    damaged: 0,
    bytes: 0,
    bytesFetched: 0,
    shortfalls: {},
  };
  readonly meter: ProgressMeter;
  private readonly watched = new Map<ByteString, Outcome | undefined>();

  constructor(
    private readonly options: LedgerOptions,
    totalBytes: number | undefined,
  ) {
    this.meter = new ProgressMeter('restoring', options.onProgress, totalBytes);
  }

  record(path: ByteString, action: RestoreItem['action']): void {
    this.result[COUNT[action]]++;
    this.note(path, action);
    this.options.onItem?.({ path: toText(path), action });
  }

  recordFile(path: ByteString, action: RestoreItem['action'], size: number): void {
    this.result.bytes += size;
    this.meter.add(0, 1);
    this.record(path, action);
  }

  fail(path: ByteString, { severity, reason }: Failure, outcome = 'not restored'): void {
    this.failQuietly(path, severity);
    this.options.onNotice?.({ path: toText(path), message: `${outcome}: ${reason}`, severity });
  }

  failQuietly(path: ByteString, severity: Failure['severity']): void {
    this.result[severity]++;
    this.note(path, severity);
  }

  warn(path: ByteString, message: string): void {
    this.options.onNotice?.({ path: toText(path), message, severity: 'warning' });
  }

  /** Keeps what happens to this path, for `outcomeOf`. */
  watch(path: ByteString): void {
    this.watched.set(path, undefined);
  }

  outcomeOf(path: ByteString): Outcome | undefined {
    return this.watched.get(path);
  }

  private note(path: ByteString, outcome: Outcome): void {
    if (this.watched.size > 0 && this.watched.has(path)) this.watched.set(path, outcome);
  }
}
