import { closeSync } from 'node:fs';
import { type ByteString, joinPath } from '../../base/byte-string.js';
import { Pacer } from '../../base/concurrency.js';
import { hasCode } from '../../base/errors.js';
import type { BlockSource } from '../../block/block-store.js';
import {
  identityOf,
  listFolder,
  removeEmptyFolder,
  type Stats,
  unlinkIfPresent,
} from '../../platform/files.js';
import { type Entry, isSaved, linkKey } from '../entry.js';
import { readTree } from '../tree.js';
import { attempt, failureOf } from './failure.js';
import { FileJob } from './file-job.js';
import type { FileRestorer } from './file-restorer.js';
import type { Ledger } from './ledger.js';
import { addShortfalls, applyMetadata, type Metadata, metadataOf, succeeds } from './metadata.js';
import { createExclusively, isPartialName } from './placing.js';
import { Remover } from './remover.js';
import type { Selection } from './selection.js';
import { isSameSpecial, linkTo, makeSpecial } from './special-files.js';
import type { TargetFolder } from './target-folder.js';

export interface TreeOptions {
  /** Removes what the snapshot doesn't have, except what the backup left out. */
  delete?: boolean;
  /** Ignores the names of owners and groups. */
  numericOwner?: boolean;
  /** Changes nothing, and reports what would be done. */
  dryRun?: boolean;
  signal?: AbortSignal;
}

export interface TreeMeans {
  blocks: BlockSource;
  files: FileRestorer;
  ledger: Ledger;
  /** By identity. */
  ownFolders: Set<string>;
  /** The file that marks this restore as unfinished. */
  marker: ByteString;
}

/** An entry, and the place that is ready for it. */
interface Placement {
  folder: TargetFolder;
  path: ByteString;
  entry: Entry;
  existing: Stats | undefined;
}

/** Walks a snapshot's trees into the target. */
export class TreeRestorer {
  /** How many entries the selection has chosen. */
  selected = 0;
  private readonly remover: Remover;
  private readonly pacer: Pacer;
  /** Innermost first. */
  private readonly folders: { path: ByteString; metadata: Metadata }[] = [];
  private readonly firstNames = new Map<string, ByteString>();
  private readonly laterNames: (Placement & { first: ByteString })[] = [];
  private readonly stalePartials: ByteString[] = [];

  constructor(
    private readonly means: TreeMeans,
    private readonly options: TreeOptions,
  ) {
    this.remover = new Remover(means.ledger, means.ownFolders, options);
    this.pacer = new Pacer(options.signal);
  }

  /** Restores `top` into `around`, under its name. `selection` is for what is in it. */
  async restore(around: TargetFolder, top: Entry, selection: Selection): Promise<void> {
    const { files, ledger, marker } = this.means;
    if (top.type === 'folder')
      await this.restoreFolder(this.markUnfinished(around, top), top, selection);
    else await this.restoreLeaf(around, top, selection);
    await files.finish();
    for (const name of this.laterNames) await this.link(name);
    await files.finish();
    if (this.options.dryRun) return;
    for (const path of this.stalePartials) succeeds(() => unlinkIfPresent(path));
    // Last, since writing in a folder changes its time, and its mode may forbid that.
    for (const [place, { path, metadata }] of this.folders.entries()) {
      if (this.pacer.due()) await this.pacer.pause();
      if (place === this.folders.length - 1) succeeds(() => unlinkIfPresent(marker));
      const failure = attempt(path, () =>
        applyMetadata(path, undefined, metadata, ledger.result.shortfalls),
      );
      if (failure) ledger.fail(path, failure, 'its metadata was not restored');
    }
  }

  private markUnfinished(around: TargetFolder, top: Entry): TargetFolder {
    const target = around.child(top.name);
    target.open();
    // It fails if it is there already, from the run that this one continues.
    if (!this.options.dryRun) succeeds(() => closeSync(createExclusively(this.means.marker)));
    return target;
  }

  private async restoreFolder(
    folder: TargetFolder,
    entry: Entry,
    selection: Selection,
  ): Promise<void> {
    const { blocks, ledger } = this.means;
    if (selection.isIncluded) folder.open();
    try {
      if (folder.names.size > 0) await this.clearExtras(folder, entry, selection);
      for (const child of await readTree(blocks, entry.content)) {
        if (this.pacer.due()) await this.pacer.pause();
        if (isSaved(child)) await this.restoreChild(folder, child, selection);
      }
    } catch (error) {
      ledger.fail(folder.path, failureOf(error, folder.path), 'what was in it is not restored');
    }
    if (!folder.isOpen) return;
    ledger.record(
      folder.path,
      folder.existed ? 'unchanged' : folder.existing ? 'update' : 'create',
    );
    this.folders.push({ path: folder.path, metadata: this.metadataOf(entry, true) });
  }

  private async restoreChild(
    folder: TargetFolder,
    entry: Entry,
    selection: Selection,
  ): Promise<void> {
    const { name } = entry;
    const isFolder = entry.type === 'folder';
    if (selection.excludes(name, isFolder)) return;
    const isIncluded = selection.includes(name, isFolder);
    if (isIncluded) this.selected++;
    try {
      const existing = folder.look(name);
      if (existing && this.means.ownFolders.has(identityOf(existing))) {
        const reason = 'the repository or its cache is there';
        this.means.ledger.fail(joinPath(folder.path, name), { severity: 'failed', reason });
      } else if (isFolder) {
        await this.restoreFolder(folder.child(name), entry, selection.enter(name));
      } else if (isIncluded) {
        await this.restoreLeaf(folder, entry, selection);
      }
    } catch (error) {
      const path = joinPath(folder.path, name);
      this.means.ledger.fail(path, failureOf(error, path));
    }
  }

  private async clearExtras(
    folder: TargetFolder,
    entry: Entry,
    selection: Selection,
  ): Promise<void> {
    const extras = new Set(folder.names);
    for (const { name } of await readTree(this.means.blocks, entry.content)) extras.delete(name);
    const parent = {
      path: folder.path,
      device: folder.existing?.dev ?? 0n,
      unlock: () => folder.open(),
    };
    for (const name of extras) {
      const path = joinPath(folder.path, name);
      if (path === this.means.marker) continue;
      if (isPartialName(name)) this.stalePartials.push(path);
      else if (this.options.delete && !entry.unlisted)
        await this.remover.remove(parent, name, selection);
    }
  }

  private async restoreLeaf(
    folder: TargetFolder,
    entry: Entry,
    selection: Selection,
  ): Promise<void> {
    const path = joinPath(folder.path, entry.name);
    let existing = folder.look(entry.name);
    folder.open();
    if (existing?.isDirectory()) {
      if (!(await this.removeFolderInTheWay(folder, path, existing, selection.enter(entry.name))))
        return;
      existing = undefined;
    }
    const placement = { folder, path, entry, existing };
    const key = linkKey(entry);
    const first = key === undefined ? undefined : this.firstNames.get(key);
    if (first !== undefined) return void this.laterNames.push({ ...placement, first });
    if (key !== undefined) this.firstNames.set(key, path);
    await this.make(placement);
  }

  private async removeFolderInTheWay(
    parent: TargetFolder,
    path: ByteString,
    stats: Stats,
    selection: Selection,
  ): Promise<boolean> {
    const mayEmpty = this.options.delete && stats.dev === parent.existing?.dev;
    const isEmpty = mayEmpty
      ? await this.remover.empty(path, stats, selection)
      : listFolder(path).length === 0;
    if (isEmpty && !this.options.dryRun) removeEmptyFolder(path);
    if (isEmpty) return true;
    const advice = this.options.delete ? 'Move it away.' : 'Move it away, or add --delete.';
    const reason = `a folder that isn't empty is in its place. ${advice}`;
    this.means.ledger.fail(path, { severity: 'failed', reason });
    return false;
  }

  private async make({ folder, path, entry, existing }: Placement): Promise<void> {
    const { files, ledger } = this.means;
    const metadata = this.metadataOf(entry, existing !== undefined || folder.isAround);
    if (entry.type === 'file') {
      return files.add(
        new FileJob(path, entry.content, metadata, Boolean(existing), folder.mayHoldPartials),
      );
    }
    const isSame = existing !== undefined && isSameSpecial(path, existing, entry);
    if (!this.options.dryRun) {
      try {
        // One with other names is made anew: they may lie outside the target.
        if (!isSame || existing.nlink > 1n) makeSpecial(path, entry, existing !== undefined);
        applyMetadata(path, undefined, metadata, ledger.result.shortfalls);
      } catch (error) {
        const isNotAllowed = entry.type !== 'symlink' && hasCode(error, 'EPERM', 'ENOSYS');
        if (!isNotAllowed) return ledger.fail(path, failureOf(error, path));
        addShortfalls(ledger.result.shortfalls, { specialFiles: 1 });
        return ledger.failQuietly(path, 'failed');
      }
    }
    ledger.record(path, isSame ? 'unchanged' : existing ? 'update' : 'create');
  }

  /** Where a link can't be made, a copy is better than nothing. */
  private async link(name: Placement & { first: ByteString }): Promise<void> {
    const { first, path, entry, existing } = name;
    const { ledger } = this.means;
    if (this.pacer.due()) await this.pacer.pause();
    if (ledger.hasFailed(first)) return this.make(name);
    if (this.options.dryRun || succeeds(() => linkTo(first, path, entry, existing !== undefined))) {
      const size = entry.type === 'file' ? entry.content.size : 0;
      ledger.meter.add(size);
      return ledger.recordFile(path, existing ? 'update' : 'create', size);
    }
    addShortfalls(ledger.result.shortfalls, { hardLinks: 1 });
    await this.make(name);
  }

  private metadataOf(entry: Entry, isUsed: boolean): Metadata {
    return metadataOf(entry, this.options.numericOwner ?? false, isUsed);
  }
}
