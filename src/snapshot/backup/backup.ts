/** Backs up a folder, a file or a block device. */
import { fromText } from '../../base/byte-string.js';
import { awaitedLater, Pacer } from '../../base/concurrency.js';
import type { Repository } from '../../repository/repository.js';
import { writeRoot } from '../../repository/write-session.js';
import { ProgressMeter } from '../report.js';
import { shortId, snapshotFromRoot, snapshotToRoot, type Totals } from '../snapshot.js';
import { planBackup } from './dry-run.js';
import { type BackupResult, outlineSnapshot, type SnapshotOptions } from './outline.js';
import { type ChangeRules, PreviousSnapshot } from './previous.js';
import { openSource, type Source, type SourceOptions } from './source.js';
import { cantBackUp, Tally } from './tally.js';
import { TreeSaver } from './tree-saver.js';

export interface BackupOptions extends SnapshotOptions, SourceOptions, ChangeRules {
  /** Records access times too. Trees then change whenever a file is read. */
  atime?: boolean;
  /** Reads no file and writes nothing. */
  dryRun?: boolean;
}

export async function backUp(
  repository: Repository,
  path: string,
  options: BackupOptions = {},
): Promise<BackupResult> {
  const source = openSource(repository, path, options);
  const excludes = source.patterns.map(({ text }) => text);
  const { fields, previous } = await outlineSnapshot(
    repository,
    source.recorded,
    excludes,
    options,
  );
  const warnIfEmptied = (totals: Totals): void => {
    if (!previous || isEmpty(previous.totals) || !isEmpty(totals)) return;
    const message = `it is now empty, but wasn't in snapshot ${shortId(previous.id)}.`;
    const advice = totals.excluded > 0 ? 'Is too much excluded?' : 'Is its disk mounted?';
    new Tally(options).warn(fromText(source.recorded), `${message} ${advice}`);
  };
  if (options.dryRun) {
    const plan = await planBackup(repository, source, previous, options);
    warnIfEmptied(plan.totals);
    return plan;
  }

  let tally = new Tally(options);
  const { root, bytesWritten } = await writeRoot(repository, options, async (session) => {
    tally = new Tally(options);
    const { view } = session.catalog;
    const meter = new ProgressMeter('saving', options.onProgress, previous?.totals.bytes);
    const known = await PreviousSnapshot.open(repository.blocks, view, previous, options);
    // Only root sees every attribute.
    const trustsAttributes =
      previous?.user === fields.user && previous.hasAttributes && fields.hasAttributes;
    const saver = new TreeSaver(session.sink, known, meter, tally, {
      ...options,
      trustsAttributes,
    });

    const measuring = new AbortController();
    if (options.onProgress && !previous)
      void awaitedLater(measure(source, meter, measuring.signal));
    const walk = source.walk(
      (where, message) => tally.warn(where, message),
      (where) => tally.countVanished(where),
    );
    const tree = await saver.save(walk).finally(() => measuring.abort());
    if (tree.size === 0 || (tally.vanished > 0 && !source.isStillThere())) {
      throw cantBackUp(path, 'it vanished during the backup');
    }
    tally.warnOfVanished();
    meter.report();
    return snapshotToRoot({ ...fields, id: session.newRootId(), tree, totals: saver.trees.totals });
  });

  const snapshot = snapshotFromRoot(root);
  warnIfEmptied(snapshot.totals);
  const { files, bytesRead } = tally;
  const { totals } = snapshot;
  return { snapshot, source: source.recorded, totals, files, bytesRead, bytesAdded: bytesWritten };
}

function isEmpty({ files, others }: Totals): boolean {
  return files + others === 0;
}

/** Walks ahead of a first backup, to give its progress a total. */
async function measure(source: Source, meter: ProgressMeter, signal: AbortSignal): Promise<void> {
  const pacer = new Pacer(signal);
  let bytes = 0;
  for (const event of source.walk(() => undefined)) {
    if (event.kind === 'entry' && event.stats.isFile()) bytes += Number(event.stats.size);
    if (pacer.due()) await pacer.pause();
  }
  meter.progress.totalBytes = bytes || undefined;
}
