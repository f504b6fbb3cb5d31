import { invalidArgument, reasonOf } from '../base/errors.js';
import { isPackName } from '../index/location.js';
import { recordDamage } from '../repository/condemnations.js';
import type { Repository } from '../repository/repository.js';
import { parseRootName, type StoredRoot } from '../repository/roots.js';
import { listTombstones } from '../repository/tombstones.js';
import { ProgressMeter } from '../snapshot/report.js';
import { SNAPSHOT_KIND, snapshotFromRoot } from '../snapshot/snapshot.js';
import { type Finding, type FindingOptions, Findings } from './findings.js';
import { verifyPacks } from './verify-packs.js';
import { verifyRecords } from './verify-records.js';
import { RootChecker } from './verify-roots.js';

export interface VerifyOptions extends FindingOptions {
  /** Also reads and checks packs: true for all, or a percentage for a random sample. */
  readData?: boolean | number;
}

export interface VerifyResult {
  ok: boolean;
  snapshots: number;
  packs: number;
  packsRead: number;
  bytesRead: number;
  /** The first 10,000; `onFinding` gets them all. */
  findings: Finding[];
  damagedBlobs: string[];
  damagedSnapshots: string[];
}

/** Checks that every root can be restored. It writes only records of the damage that it finds. */
export async function verify(
  repository: Repository,
  options: VerifyOptions = {},
): Promise<VerifyResult> {
  try {
    return await verifyAll(repository, percentOf(options.readData), options);
  } catch (error) {
    options.signal?.throwIfAborted();
    throw error;
  }
}

async function verifyAll(
  repository: Repository,
  percent: number,
  options: VerifyOptions,
): Promise<VerifyResult> {
  options.signal?.throwIfAborted();
  const { blocks } = repository;
  const findings = new Findings(options);
  blocks.dropCaches();
  await verifyRecords(repository, findings);
  // Roots before packs: a root is put after all that it needs.
  const { roots, damaged } = await repository.roots();
  for (const [blob, message] of damaged) {
    findings.add({ blob, snapshot: parseRootName(blob)?.id, message });
  }
  const catalog = await blocks.catalog();
  findings.addBlobs(catalog.damaged);
  const damage = await verifyPacks(repository, catalog, percent, findings, options);

  const checker = new RootChecker(blocks, catalog.view, damage, options.signal);
  const meter = new ProgressMeter('checking', options.onProgress);
  for (const root of roots) {
    options.signal?.throwIfAborted();
    meter.add(checkDetails(root, findings));
    let isForgotten: boolean | undefined;
    await checker.check(root, async (finding) => {
      // A snapshot that was forgotten and collected meanwhile is not damage.
      isForgotten ??= (await listTombstones(repository.storage, 'root', root.id)).size > 0;
      if (!isForgotten) findings.add(finding);
    });
  }
  await recordAll(
    repository,
    [...findings.blobs].filter((name) => isPackName(name) && catalog.packs.has(name)),
  );
  return {
    ok: findings.count === 0,
    snapshots: new Set(roots.filter(({ kind }) => kind === SNAPSHOT_KIND).map(({ id }) => id)).size,
    packs: catalog.packs.size,
    packsRead: damage.packsRead,
    bytesRead: damage.bytesRead,
    findings: findings.kept,
    damagedBlobs: [...findings.blobs].sort(),
    damagedSnapshots: [...findings.snapshots],
  };
}

function percentOf(readData: boolean | number = false): number {
  if (typeof readData === 'boolean') return readData ? 100 : 0;
  if (readData > 0 && readData <= 100) return readData;
  throw invalidArgument(
    `The share to read must be above 0 and at most 100 percent, not ${readData}.`,
  );
}

/** Returns the size of a snapshot, for progress. */
function checkDetails(root: StoredRoot, findings: Findings): number {
  try {
    return root.kind === SNAPSHOT_KIND ? snapshotFromRoot(root).totals.bytes : 0;
  } catch (error) {
    findings.add({ blob: root.name, snapshot: root.id, message: reasonOf(error) });
    return 0;
  }
}

/** So that no later backup builds on those packs. */
async function recordAll(repository: Repository, packs: string[]): Promise<void> {
  try {
    for (const pack of packs) await recordDamage(repository.records, pack);
  } catch (error) {
    repository.warn(
      `The damage couldn't be recorded, so backups may still rely on it. ${reasonOf(error)}`,
    );
  }
}
