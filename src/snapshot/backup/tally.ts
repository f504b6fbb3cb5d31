import { type ByteString, toText } from '../../base/byte-string.js';
import { CofferError } from '../../base/errors.js';
import { type Content, sameContent } from '../../object/content.js';
import type { JobOptions } from '../report.js';
import type { Found, LeftOut } from './walk.js';

export type FileChange = 'new' | 'changed' | 'unchanged';

export function changeOf(before: Content | undefined, now: Content): FileChange {
  if (!before) return 'new';
  return sameContent(before, now) ? 'unchanged' : 'changed';
}

/** What a backup did with one path. */
export interface BackupItem {
  /** Relative to the source. */
  path: string;
  action: FileChange | 'excluded';
  /** For an exclusion. */
  rule?: string;
}

export interface TallyOptions extends Pick<JobOptions, 'onNotice'> {
  /** Told of each file and each exclusion. */
  onItem?: (item: BackupItem) => void;
}

/** Counts what a backup does with each file, and tells its caller. */
export class Tally {
  readonly files: Record<FileChange, number> = { new: 0, changed: 0, unchanged: 0 };
  bytesRead = 0;
  vanished = 0;
  private firstVanished: ByteString | undefined;

  constructor(private readonly options: TallyOptions) {}

  count(found: Pick<Found, 'name' | 'relative'>, change: FileChange, bytesRead = 0): void {
    this.files[change]++;
    this.bytesRead += bytesRead;
    this.options.onItem?.({ path: toText(found.relative || found.name), action: change });
  }

  leaveOut({ path, relative }: Found, { omission, reason }: LeftOut): void {
    // A snapshot of nothing would pass for a backup, and push real ones out of a retention policy.
    if (relative === '') throw cantBackUp(toText(path), reason);
    if (omission === 'excluded') {
      this.options.onItem?.({ path: toText(relative), action: 'excluded', rule: reason });
      return;
    }
    const message = `couldn't be read: ${reason}`;
    this.options.onNotice?.({ path: toText(path), message, severity: 'failed' });
  }

  countVanished(path: ByteString): void {
    this.vanished++;
    this.firstVanished ??= path;
  }

  /** One warning for all: busy folders lose files all the time, but a moved one is missed whole. */
  warnOfVanished(): void {
    if (this.firstVanished === undefined) return;
    const others = this.vanished > 1 ? `, as were ${this.vanished - 1} more` : '';
    this.warn(this.firstVanished, `skipped: it was deleted or moved during the backup${others}`);
  }

  warn(path: ByteString, message: string): void {
    this.options.onNotice?.({ path: toText(path), message, severity: 'warning' });
  }
}

export function cantBackUp(path: string, reason: string): CofferError {
  const advice = 'Check the path, its permissions, and that its disk is mounted.';
  return new CofferError('FAILED', `Can't back up ${path}: ${reason}. ${advice}`);
}
