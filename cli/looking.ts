/** What the commands that read many snapshots or files share. */
import type { Repository } from '../src/repository/repository.js';
import type { JobOptions, Notice } from '../src/snapshot/report.js';
import type { Snapshot } from '../src/snapshot/snapshot.js';
import type { Context } from './context.js';
import { Exit } from './exit-codes.js';
import { type FilterOptions, filterOf } from './selecting.js';

/** Shows what a job couldn't read as it carries on, and keeps the exit code that follows. */
export class Look {
  exit: Exit = Exit.done;
  readonly job: JobOptions;

  constructor(context: Context) {
    const { signal, output } = context;
    const onNotice = (notice: Notice): void => {
      output.notice(notice);
      if (notice.severity === 'damaged') this.exit = Exit.damaged;
      if (notice.severity === 'failed' && this.exit === Exit.done) this.exit = Exit.incomplete;
    };
    this.job = { signal, onNotice, onProgress: output.onProgress };
  }

  /** Those that the filters leave, oldest first. */
  async snapshots(repository: Repository, options: FilterOptions): Promise<Snapshot[]> {
    const { snapshotsToSearch } = await import('../src/snapshot/search/scope.js');
    return snapshotsToSearch(repository, { ...filterOf(options), ...this.job });
  }
}
