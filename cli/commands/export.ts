import { type Command, Option } from 'commander';
import { runs } from '../define.js';
import { SNAP_PATH_HELP, withFilters } from '../selecting.js';
import type { ExportCommandOptions } from './export-run.js';

export function exportCommand(program: Command): void {
  const command = program
    .command('export')
    .summary('write a snapshot as a tar or zip archive')
    .description(
      'Write what is in a folder, or one file, as an archive that is not encrypted. tar (pax) ' +
        'holds all metadata and holes; zip holds files, folders, links, modes and times.',
    )
    .argument('<snap[:path]>', SNAP_PATH_HELP)
    .addOption(
      new Option('--format <format>', "by default, the end of the output's name").choices([
        'tar',
        'zip',
      ]),
    )
    .option('-o, --output <file>', 'write to this file instead of standard output')
    .option('--overwrite', 'replace the file if it exists')
    .option('--prefix <folder>', 'put everything in this folder within the archive');
  runs<[string], ExportCommandOptions>(
    withFilters(command),
    [
      ['One folder as a zip file', 'coffer export latest:docs --output docs.zip'],
      ['A compressed tar file', 'coffer export latest --format tar | gzip > work.tar.gz'],
    ],
    async (...given) => (await import('./export-run.js')).runExport(...given),
  );
}
