import type { Compaction } from '../maintenance/compact-indexes.js';
import type { SweepOptions } from '../maintenance/collect/sweeper.js';
import {
  type IndexInfo,
  type IndexRecovery,
  listIndexes,
  mergeIndexes,
  recoverIndexes,
} from '../maintenance/plumbing/indexes.js';
import {
  type BlockStats,
  gatherBlockStats,
  listPacks,
  type PackInfo,
  type PackListOptions,
} from '../maintenance/plumbing/inventory.js';
import {
  deleteBlocks,
  type PackChoice,
  type Repacking,
  rewriteBlocks,
} from '../maintenance/plumbing/moving.js';
import type { Repository } from '../repository/repository.js';

export interface BlockUpkeep {
  stats(options?: { signal?: AbortSignal }): Promise<BlockStats>;
  packs(options?: PackListOptions): Promise<PackInfo[]>;
  /** Fails if one is in use. They have gone only if `packsWaiting` is 0. */
  delete(ids: string[], options?: SweepOptions): Promise<Repacking>;
  /** Moves blocks to new packs, with all others of their packs. */
  rewrite(choice: PackChoice, options?: SweepOptions): Promise<Repacking>;
}

export interface Indexes {
  list(): Promise<IndexInfo[]>;
  /** Merges those that are small or overlap, or all. */
  compact(options?: { all?: boolean }): Promise<Compaction>;
  /** Indexes the packs that have no index, and deletes damaged indexes. */
  recover(options?: { dryRun?: boolean }): Promise<IndexRecovery>;
}

export function blockUpkeepOf(core: Repository): BlockUpkeep {
  return {
    stats: (options) => gatherBlockStats(core, options),
    packs: (options) => listPacks(core, options),
    delete: (ids, options) => deleteBlocks(core, ids, options),
    rewrite: (choice, options) => rewriteBlocks(core, choice, options),
  };
}

export function indexesOf(core: Repository): Indexes {
  return {
    list: () => listIndexes(core),
    compact: (options) => mergeIndexes(core, options),
    recover: (options) => recoverIndexes(core, options),
  };
}
