/** Decides what a rewrite takes out of which snapshots. It writes nothing. */
import { fromText } from '../../base/byte-string.js';
import { Pacer } from '../../base/concurrency.js';
import { hasCode, reasonOf } from '../../base/errors.js';
import type { BlockSource } from '../../block/block-store.js';
import type { Entry } from '../../snapshot/entry.js';
import { anchorPatterns, type Pattern, PatternList } from '../../snapshot/patterns.js';
import { type JobOptions, ProgressMeter } from '../../snapshot/report.js';
import { groupBySource } from '../../snapshot/select.js';
import { addToTotals, readTopEntry, type Snapshot, type Totals } from '../../snapshot/snapshot.js';
import { type Cut, type Scan, scanTree } from './scan.js';

export interface Edit {
  snapshot: Snapshot;
  top: Entry;
  /** Of the folder that was backed up. */
  cut: Cut;
  totals: Totals;
}

export interface RewritePlan {
  edits: Edit[];
  /** The snapshots whose very source matches, so that nothing would be left. */
  whole: Snapshot[];
  /** Why each snapshot that can't be searched is so. */
  damaged: Map<Snapshot, string>;
  /** Matching paths of which snapshots hold only the name. */
  marks: Set<string>;
}

export async function planRewrite(
  blocks: BlockSource,
  snapshots: Snapshot[],
  given: Pattern[],
  { keepNames = false, signal, onProgress }: JobOptions & { keepNames?: boolean },
): Promise<RewritePlan> {
  const plan: RewritePlan = { edits: [], whole: [], damaged: new Map(), marks: new Set() };
  const onMark = (path: string): void => void plan.marks.add(path);
  const rules = { keepNames, pacer: new Pacer(signal), onMark };
  const meter = new ProgressMeter('searching', onProgress);
  for (const group of groupBySource(snapshots)) {
    let scan: Scan | undefined;
    for (const snapshot of group) {
      const patterns = PatternList.of(anchorPatterns(given, [snapshot.source.replace(/\/$/, '')]));
      try {
        const top = await readTopEntry(blocks, snapshot);
        const isFolder = top.type === 'folder';
        const isNamed = !isFolder && patterns.judge(top.name, false)?.matches;
        if (isNamed || coversSource(given, snapshot.source, isFolder)) plan.whole.push(snapshot);
        if (!isFolder) continue;
        scan = await scanTree(blocks, rules, { tree: top.content, path: '', patterns }, scan);
        const totals = { ...scan.totals };
        addToTotals(totals, top);
        if (scan.cut) plan.edits.push({ snapshot, top, cut: scan.cut, totals });
      } catch (error) {
        if (!hasCode(error, 'DAMAGED')) throw error;
        plan.damaged.set(snapshot, reasonOf(error));
      }
      meter.add(snapshot.totals.bytes, snapshot.totals.files);
    }
  }
  return plan;
}

/** Whether a pattern, read as a full path, names the source or a folder around it. */
function coversSource(given: Pattern[], source: string, isFolder: boolean): boolean {
  // A lone wildcard at the top, as in `/*`, is far more likely meant within the source.
  let patterns = PatternList.of(given.filter(({ text }) => /^!?\/[^*]/.test(text)));
  const names = source.split('/').slice(1).map(fromText);
  for (const [place, name] of names.entries()) {
    if (name === '') break;
    if (patterns.judge(name, isFolder || place < names.length - 1)?.matches) return true;
    patterns = patterns.enter(name);
  }
  return false;
}
