import type { JobOptions } from '../snapshot/report.js';

/** Something wrong with a stored blob, or with what a snapshot needs. */
export interface Finding {
  message: string;
  /** The stored blob at fault, where one is known. */
  blob?: string;
  /** The id of the snapshot, or other root, that is hit. */
  snapshot?: string;
  /** What can't be restored, relative to what was backed up. For a folder, all that is in it. */
  path?: string;
}

export interface FindingOptions extends Omit<JobOptions, 'onNotice'> {
  onFinding?: (finding: Finding) => void;
}

/** A lost pack can hit every file of every snapshot, so only so many findings are kept. */
const MAX_KEPT = 10_000;

export class Findings {
  readonly kept: Finding[] = [];
  count = 0;
  readonly blobs = new Set<string>();
  readonly snapshots = new Set<string>();

  constructor(private readonly options: FindingOptions) {}

  add(finding: Finding): void {
    if (this.count++ < MAX_KEPT) this.kept.push(finding);
    if (finding.blob) this.blobs.add(finding.blob);
    if (finding.snapshot) this.snapshots.add(finding.snapshot);
    this.options.onFinding?.(finding);
  }

  /** Adds the reasons why blobs can't be read, by name. */
  addBlobs(reasons: Map<string, string>): void {
    for (const [blob, message] of reasons) this.add({ blob, message });
  }
}
