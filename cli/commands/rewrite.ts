import type { Command } from 'commander';
import { runs } from '../define.js';
import { repeatable } from '../parsers.js';
import { SNAP_HELP, withFilters } from '../selecting.js';
import type { RewriteCommandOptions } from './rewrite-run.js';

export function rewriteCommand(program: Command): void {
  const command = program
    .command('rewrite')
    .summary('take paths out of existing snapshots')
    .description(
      'Replace each snapshot that holds a matching path by one without it, as for a leaked ' +
        'secret. The next gc removes the data from storage, whatever --max-unused says. ' +
        'Patterns are as for a backup.',
    )
    .argument('[snapshot...]', `${SNAP_HELP} (default: all)`)
    .option('-e, --exclude <pattern>', 'take out what matches (repeatable)', repeatable)
    .option('--exclude-file <file>', 'read patterns from a file (repeatable)', repeatable)
    .option('--keep-names', 'record the names as excluded, so that restore --delete spares them')
    .option('-n, --dry-run', 'show what would be taken out, and change nothing');
  runs<[string[]], RewriteCommandOptions>(
    withFilters(command),
    [
      ['See which snapshots hold a file', 'coffer rewrite --exclude .env --dry-run'],
      ['Remove it from the repository', 'coffer rewrite --exclude .env && coffer gc'],
    ],
    async (...given) => (await import('./rewrite-run.js')).runRewrite(...given),
  );
}
