import { damaged } from '../../base/errors.js';
import type { Repository } from '../../repository/repository.js';
import { reportDamage } from '../damage.js';
import type { JobOptions } from '../report.js';
import { filterSnapshots, type SnapshotFilter } from '../select.js';
import { listSnapshots, type Snapshot } from '../snapshot.js';

/** Oldest first. One that can't be read might have passed the filter, so it counts as damage. */
export async function snapshotsToSearch(
  repository: Repository,
  options: SnapshotFilter & JobOptions,
): Promise<Snapshot[]> {
  const listing = await listSnapshots(repository);
  for (const [name, reason] of listing.damaged) {
    reportDamage(options, name, "can't be searched", damaged(reason));
  }
  return filterSnapshots(listing.snapshots, options);
}
