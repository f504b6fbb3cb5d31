/** What long jobs tell their callers on the way. */

export interface Progress {
  /** Such as "saving" or "restoring". The counts start again with each phase. */
  phase: string;
  bytes: number;
  /** An estimate, where there is one. */
  totalBytes?: number;
  files: number;
}

/** Something about one path that the user should know. */
export interface Notice {
  path: string;
  message: string;
  /** A `warning` loses no file. `failed`: not read, or not restored. `damaged`: lost in storage. */
  severity: 'warning' | 'failed' | 'damaged';
}

export interface JobOptions {
  /** Stops the job soon, which then fails with the signal's reason. */
  signal?: AbortSignal;
  /** Called often: keep it cheap. */
  onProgress?: (progress: Progress) => void;
  onNotice?: (notice: Notice) => void;
}

/** Counts a job's work, and reports it a few times a second. */
export class ProgressMeter {
  readonly progress: Progress;
  private reportedAt = 0;

  constructor(
    phase: string,
    private readonly onProgress: JobOptions['onProgress'],
    totalBytes?: number,
  ) {
    this.progress = { phase, bytes: 0, totalBytes, files: 0 };
  }

  add(bytes: number, files = 0): void {
    this.progress.bytes += bytes;
    this.progress.files += files;
    if (this.onProgress && performance.now() - this.reportedAt >= 50) this.report();
  }

  report(): void {
    this.reportedAt = performance.now();
    this.onProgress?.({ ...this.progress });
  }
}
