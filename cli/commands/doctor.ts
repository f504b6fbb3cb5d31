import type { Command } from 'commander';
import type { Context } from '../context.js';
import { runs } from '../define.js';
import { formatTable } from '../format.js';
import { version } from '../version.js';

/** What is lost where a fast path is missing. */
const WITHOUT = {
  hash: 'hashing is far slower',
  cipher: 'encryption is far slower',
  compression: 'compression is slower',
  system: 'no extended attributes, ACLs, holes or devices; times to the microsecond',
};

export function doctorCommand(program: Command): void {
  const command = program
    .command('doctor')
    .summary('show what this installation can do')
    .description(
      'Show which implementations are in use, and whether the repository is there. It needs no password.',
    );
  runs(command, [['See why a backup is slow, or lacks attributes', 'coffer doctor']], examine);
}

async function examine(context: Context): Promise<undefined> {
  const { pathsInUse } = await import('../../src/maintenance/installation.js');
  const { threadCount } = await import('../../src/platform/thread-pool.js');
  const paths = await pathsInUse();
  const threads = threadCount(context.options.jobs);
  const { location } = context;
  const state = await repositoryState(location);
  const kinds = Object.keys(paths) as (keyof typeof paths)[];
  const rows = kinds.map((kind) => {
    const { name, fast } = paths[kind];
    return [kind, fast ? `${name} (fast)` : `${name} (portable: ${WITHOUT[kind]})`];
  });
  const lines = formatTable([
    ['coffer', version()],
    ['node', `${process.versions.node} on ${process.platform} ${process.arch}`],
    ['threads', String(threads)],
    ...rows,
    ['repository', `${location} (${state})`],
  ]);
  if (kinds.some((kind) => !paths[kind].fast)) {
    lines.push(
      'For the fast paths: unset COFFER_PORTABLE, and install with scripts and optional packages.',
    );
  }
  const summary = { version: version(), node: process.versions.node, threads, paths };
  context.output.summary({ ...summary, repository: { location, state } }, lines);
}

async function repositoryState(location: string): Promise<string> {
  const { reasonOf } = await import('../../src/base/errors.js');
  const { findFormat } = await import('../../src/repository/parity.js');
  const { placeOf } = await import('../../src/storage/location.js');
  try {
    const { isAbsent, faulty } = (await findFormat(placeOf(location))).copies;
    if (isAbsent) return 'absent';
    return faulty.size === 0 ? 'present' : `damaged: ${[...faulty.values()].join(' ')}`;
  } catch (error) {
    return `unusable: ${reasonOf(error)}`;
  }
}
