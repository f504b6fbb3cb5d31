import type { Command } from 'commander';
import type { Objects } from '../../src/library/objects.js';
import type { Context } from '../context.js';
import { runs } from '../define.js';
import { counted, formatBytes, formatTable } from '../format.js';
import { type FilterOptions, selectPath, SNAP_PATH_HELP, withFilters } from '../selecting.js';

const ID = 'I5be0c1d79a3f4e6b8c2d1f0a7e9b3c45';
const ID_HELP = "an object's id";

export function objectCommand(program: Command): void {
  const object = program
    .command('object')
    .summary('plumbing: name, print or check objects')
    .description('An object is a stream of any size: one block, or a list of other objects.');
  runs(
    withFilters(
      object
        .command('id')
        .description("list the objects that make up a file, or a folder's tree, in order")
        .argument('<snap:path>', SNAP_PATH_HELP),
    ),
    [['See what a file is stored as', 'coffer object id latest:photo.jpg']],
    parts,
  );
  runs(
    object.command('cat').description('print an object, checked').argument('<id>', ID_HELP),
    [['Save it as a file', `coffer object cat ${ID} > part`]],
    cat,
  );
  runs(
    object
      .command('verify')
      .description('read and check all of an object')
      .argument('<id>', ID_HELP),
    [['Check one', `coffer object verify ${ID}`]],
    verify,
  );
}

async function openObjects(context: Context): Promise<Objects> {
  const { objectsOf } = await import('../../src/library/objects.js');
  return objectsOf((await context.open()).blocks);
}

async function parts(context: Context, options: FilterOptions, wanted: string): Promise<undefined> {
  const { objectParts } = await import('../../src/maintenance/plumbing/object-parts.js');
  const repository = await context.open();
  const { snapshot, path } = await selectPath(repository, wanted, options);
  const found = await objectParts(repository.blocks, snapshot, path);
  const rows = found.map(({ id = 'hole', offset, length }) => [id, `${offset}`, `${length}`]);
  await context.output.table(found, formatTable([['Object', 'Offset', 'Length'], ...rows], [1, 2]));
  if (found.length === 0) context.output.note("It is so small that its folder's tree holds it.");
}

async function cat(context: Context, _options: object, id: string): Promise<undefined> {
  const reader = await (await openObjects(context)).open(id);
  for await (const chunk of reader.stream()) {
    context.signal.throwIfAborted();
    await context.output.bytes(chunk);
  }
}

async function verify(context: Context, _options: object, id: string): Promise<undefined> {
  const report = await (await openObjects(context)).verify(id, { signal: context.signal });
  const blocks = counted(report.blocks.length, 'block');
  context.output.summary({ id, ...report }, [
    `Object ${id} is whole: ${formatBytes(report.length)} in ${blocks}.`,
  ]);
}
