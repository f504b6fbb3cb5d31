import type { Command } from 'commander';
import type { Context } from '../context.js';
import { runs } from '../define.js';
import { Exit } from '../exit-codes.js';
import { counted, formatBytes, formatNumber, formatTable } from '../format.js';

export function indexCommand(program: Command): void {
  const index = program
    .command('index')
    .summary('plumbing: list, compact or rebuild indexes')
    .description('Indexes say where blocks are. They only save time: the packs say the same.');
  runs(
    index.command('list').description('list the indexes'),
    [['See how many there are', 'coffer index list']],
    list,
  );
  runs(
    index
      .command('compact')
      .description('merge the indexes that are small or overlap')
      .option('--all', 'rewrite every index'),
    [['Leave as few as possible', 'coffer index compact --all']],
    compact,
  );
  runs(
    index
      .command('recover')
      .description('index the packs that have no index, and delete damaged indexes')
      .option('-n, --dry-run', 'show what would be done, and change nothing'),
    [['After indexes were lost', 'coffer index recover']],
    recover,
  );
}

async function list(context: Context): Promise<Exit> {
  const { listIndexes } = await import('../../src/maintenance/plumbing/indexes.js');
  const indexes = await listIndexes(await context.open());
  const rows = indexes.map(({ name, size, blocks, packs, packsGone, damage }) => [
    name,
    formatBytes(size),
    ...(damage ? ['damaged'] : [blocks, packs, packsGone].map(formatNumber)),
  ]);
  const heading = ['Index', 'Size', 'Blocks', 'Packs', 'Packs gone'];
  await context.output.table(indexes, formatTable([heading, ...rows], [1, 2, 3, 4]));
  if (!indexes.some(({ damage }) => damage)) return Exit.done;
  context.output.error('Some indexes are damaged. To rebuild them: coffer index recover');
  return Exit.damaged;
}

async function compact(context: Context, options: { all?: boolean }): Promise<undefined> {
  const { mergeIndexes } = await import('../../src/maintenance/plumbing/indexes.js');
  const result = await mergeIndexes(await context.open(), options);
  const merged = counted(result.indexesMerged, 'index', 'indexes');
  context.output.summary(result, [`Merged ${merged} into ${result.indexesWritten}.`]);
}

async function recover(context: Context, { dryRun = false }: { dryRun?: boolean }): Promise<Exit> {
  const { recoverIndexes } = await import('../../src/maintenance/plumbing/indexes.js');
  const result = await recoverIndexes(await context.open(), { dryRun });
  const packs = counted(result.packsIndexed, 'pack');
  const deleted = counted(result.indexesDeleted.length, 'damaged index', 'damaged indexes');
  context.output.summary({ ...result, dryRun }, [
    dryRun
      ? `Dry run: would index ${packs}, and delete ${deleted}.`
      : `Indexed ${packs}, and deleted ${deleted}.`,
  ]);
  for (const pack of result.damagedPacks) {
    context.output.error(`${pack} is damaged, and can't say what it holds. Next: coffer repair`);
  }
  return result.damagedPacks.length > 0 ? Exit.damaged : Exit.done;
}
