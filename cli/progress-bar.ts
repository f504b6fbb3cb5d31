import type { WriteStream } from 'node:tty';
import type { Progress } from '../src/snapshot/report.js';
import { counted, formatBytes, formatDuration } from './format.js';

const BAR_WIDTH = 16;
const REDRAW_INTERVAL = 100;
const CLEAR_LINE = '\r\x1b[K';

/** One line at the bottom of a terminal: how far a job is, its rate and the time left. */
export class ProgressBar {
  private phase = '';
  private startedAt = 0;
  private drawnAt = -Infinity;
  private isShown = false;

  constructor(private readonly terminal: WriteStream) {}

  update(progress: Progress): void {
    const now = performance.now();
    if (progress.phase !== this.phase) [this.phase, this.startedAt] = [progress.phase, now];
    if (now - this.drawnAt < REDRAW_INTERVAL) return;
    this.drawnAt = now;
    const line = describeProgress(progress, (now - this.startedAt) / 1000);
    this.terminal.write(CLEAR_LINE + line.slice(0, (this.terminal.columns || 80) - 1));
    this.isShown = true;
  }

  /** Makes room for a line of other output. */
  clear(): void {
    if (this.isShown) this.terminal.write(CLEAR_LINE);
    this.isShown = false;
  }

  /** The next job's rate starts afresh. */
  end(): void {
    this.clear();
    this.phase = '';
  }
}

export function describeProgress(
  { phase, bytes, totalBytes, files }: Progress,
  seconds: number,
): string {
  const rate = seconds > 0.05 ? bytes / seconds : 0;
  const parts = [formatBytes(bytes)];
  if (rate > 0) parts.push(`${formatBytes(rate)}/s`);
  // A total is an estimate, and says nothing once it is passed.
  if (totalBytes && bytes <= totalBytes) {
    const share = bytes / totalBytes;
    const bar = '#'.repeat(Math.floor(share * BAR_WIDTH)).padEnd(BAR_WIDTH, '-');
    parts.unshift(`[${bar}] ${Math.floor(share * 100)}%`);
    if (rate > 0) parts.push(`${formatDuration((totalBytes - bytes) / rate)} left`);
  }
  if (files > 0) parts.push(counted(files, 'file'));
  return `${phase} ${parts.join('  ')}`;
}
