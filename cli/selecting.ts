/** How commands name snapshots: `SNAP[:PATH]`, and the options that narrow it. */
import type { Command } from 'commander';
import type { Repository } from '../src/repository/repository.js';
import type { SnapshotFilter } from '../src/snapshot/select.js';
import type { Snapshot } from '../src/snapshot/snapshot.js';
import { date, repeatable } from './parsers.js';

export const SNAP_HELP = 'an id, the start of one, latest or latest~N';
export const SNAP_PATH_HELP = `${SNAP_HELP}; then, after a colon, a path within it`;

export interface FilterOptions {
  source?: string;
  host?: string;
  tag?: string[];
  before?: Date;
}

export function withFilters(command: Command): Command {
  return command
    .option('--source <path>', 'only snapshots of this path')
    .option('--host <name>', 'only snapshots from this host')
    .option('--tag <tag>', 'only snapshots with this tag (repeatable)', repeatable)
    .option('--before <date>', 'only snapshots made before this time', date);
}

export function filterOf({ source, host, tag, before }: FilterOptions): SnapshotFilter {
  return { source, host, tags: tag, before };
}

export async function selectPath(
  repository: Repository,
  text: string,
  options: FilterOptions,
): Promise<{ snapshot: Snapshot; path: string }> {
  const { selectSnapshot } = await import('../src/snapshot/select.js');
  const [selector = '', ...rest] = text.split(':');
  return {
    snapshot: await selectSnapshot(repository, selector, filterOf(options)),
    path: rest.join(':'),
  };
}
