import { closeSync } from 'node:fs';
import { type ByteString, joinPath } from '../../base/byte-string.js';
import { Pacer } from '../../base/concurrency.js';
import type { BlockSource } from '../../block/block-store.js';
import {
  listFolder,
  removeEmptyFolder,
  type Stats,
  unlinkIfPresent,
} from '../../platform/files.js';
import { type Entry, isSaved } from '../entry.js';
import { readTree } from '../tree.js';
import { attempt, failureOf } from './failure.js';
import type { FileRestorer } from './file-restorer.js';
import { ignoreRulesOf } from './ignore-rules.js';
import { LeafRestorer } from './leaf-restorer.js';
import type { Ledger } from './ledger.js';
import { applyMetadata, type Metadata, metadataOf, succeeds } from './metadata.js';
import type { OffLimits } from './off-limits.js';
import { createExclusively, isLeftOver } from './placing.js';
import { Remover } from './remover.js';
import type { Selection } from './selection.js';
import { isSameSpecial } from './special-files.js';
import type { TargetFolder } from './target-folder.js';

const NEVER_READ = "not restored: the backup couldn't read it. Try another snapshot.";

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
  offLimits: OffLimits;
  /** For the names of partial files. */
  salt: string;
  /** The file that marks this restore as unfinished. */
  marker: ByteString;
}

/** Walks a snapshot's trees into the target. */
export class TreeRestorer {
  /** How many entries the selection has chosen. */
  selected = 0;
  private readonly remover: Remover;
  private readonly pacer: Pacer;
  /** Innermost first. */
  private readonly folders: { path: ByteString; metadata: Metadata }[] = [];
  private readonly leaves: LeafRestorer;
  /** From restores that were interrupted. */
  private readonly leftOvers: ByteString[] = [];
  /** The mount in the target that the walk is in. */
  private mount: { path: ByteString; isReported: boolean } | undefined;

  constructor(
    private readonly means: TreeMeans,
    private readonly options: TreeOptions,
  ) {
    this.remover = new Remover(means.ledger, means.offLimits, options);
    this.leaves = new LeafRestorer(means, options);
    this.pacer = new Pacer(options.signal);
  }

  /** Restores `top` into `around`, under its name. `selection` is for what is in it. */
  async restore(around: TargetFolder, top: Entry, selection: Selection): Promise<void> {
    const { ledger, marker } = this.means;
    if (top.type === 'folder')
      await this.restoreFolder(this.markedTarget(around, top), top, selection);
    else await this.restoreLeaf(around, top, selection);
    await this.leaves.finish();
    if (this.options.dryRun) return;
    for (const path of this.leftOvers) succeeds(() => unlinkIfPresent(path));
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

  private markedTarget(around: TargetFolder, top: Entry): TargetFolder {
    const target = around.child(top.name);
    target.onOpen = () => {
      // It fails if it is there already, from the run that this one continues.
      if (!this.options.dryRun) succeeds(() => closeSync(createExclusively(this.means.marker)));
    };
    if (target.isOpen) target.onOpen();
    return target;
  }

  private async restoreFolder(folder: TargetFolder, entry: Entry, outer: Selection): Promise<void> {
    const { blocks, ledger } = this.means;
    // A file in the folder's place isn't given up for a tree that can't be read.
    if (folder.existing && !folder.existed) await readTree(blocks, entry.content);
    if (outer.isIncluded) folder.open();
    if (outer.isIncluded && entry.unlisted === 'unreadable')
      ledger.warn(folder.path, `what was in it is ${NEVER_READ}`);
    const outerMount = this.mount;
    if (this.isMountPoint(folder)) this.mount ??= { path: folder.path, isReported: false };
    try {
      const selection =
        folder.names.size > 0 ? await this.clearExtras(folder, entry, outer) : outer;
      for (const child of await readTree(blocks, entry.content)) {
        if (this.pacer.due()) await this.pacer.pause();
        if (isSaved(child)) await this.restoreChild(folder, child, selection);
        else if (child.type === 'unreadable' && selection.wants(child.name))
          ledger.warn(joinPath(folder.path, child.name), NEVER_READ);
      }
    } catch (error) {
      ledger.fail(folder.path, failureOf(error, folder.path), 'what was in it is not restored');
    }
    this.mount = outerMount;
    if (!folder.isOpen) return;
    const action = folder.existed ? 'unchanged' : folder.existing ? 'update' : 'create';
    ledger.record(folder.path, action);
    const metadata = metadataOf(entry, this.options.numericOwner ?? false, true);
    this.folders.push({ path: folder.path, metadata });
  }

  private isMountPoint({ path, existing, existed, parent }: TargetFolder): boolean {
    if (!existing || !existed || parent?.isAround) return false;
    return this.means.offLimits.isMountPoint(path, existing, parent?.existing);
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
    if (!isIncluded && !isFolder) return;
    if (isIncluded) this.selected++;
    try {
      const existing = folder.look(name);
      if (existing && this.leavesAlone(folder, entry, existing, selection)) return;
      if (isFolder) await this.restoreFolder(folder.child(name), entry, selection.enter(name));
      else await this.restoreLeaf(folder, entry, selection);
    } catch (error) {
      const path = joinPath(folder.path, name);
      this.means.ledger.fail(path, failureOf(error, path));
    }
  }

  private leavesAlone(
    folder: TargetFolder,
    entry: Entry,
    existing: Stats,
    selection: Selection,
  ): boolean {
    const { ledger, offLimits } = this.means;
    if (selection.excludes(entry.name, existing.isDirectory())) return true;
    const role = offLimits.roleOf(existing);
    if (role === undefined) return false;
    const path = joinPath(folder.path, entry.name);
    if (entry.type === 'symlink' && isSameSpecial(path, existing, entry)) return false;
    if (!selection.includes(entry.name, entry.type === 'folder')) return true;
    if (entry.type === 'file' && existing.isFile())
      ledger.warn(path, `left as it is: it is ${role}`);
    else ledger.fail(path, { severity: 'failed', reason: `${role} is there` });
    return true;
  }

  /** Returns the selection with the folder's own rules added. */
  private async clearExtras(
    folder: TargetFolder,
    entry: Entry,
    outer: Selection,
  ): Promise<Selection> {
    const { blocks, marker } = this.means;
    const extras = new Set(folder.names);
    for (const { name } of await readTree(blocks, entry.content)) extras.delete(name);
    const mayDelete = this.options.delete && !entry.unlisted;
    const rules = mayDelete ? await ignoreRulesOf(blocks, entry, folder.path) : [];
    const selection = outer.withIgnoreFile(rules);
    const parent = { path: folder.path, stats: folder.existing, unlock: () => folder.open() };
    for (const name of extras) {
      const path = joinPath(folder.path, name);
      if (path === marker) continue;
      if (isLeftOver(name)) this.leftOvers.push(path);
      else if (mayDelete && !this.isInMount()) await this.remover.remove(parent, name, selection);
    }
    return selection;
  }

  /** The snapshot may know only the empty folder under a mounted disk, so nothing there is extra. */
  private isInMount(): boolean {
    if (!this.mount) return false;
    if (!this.mount.isReported) this.remover.keepMounted(this.mount.path);
    return (this.mount.isReported = true);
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
      if (!(await this.removeFolderInTheWay(folder, entry.name, existing, selection))) return;
      existing = undefined;
    }
    await this.leaves.add({ folder, path, entry, existing });
  }

  private async removeFolderInTheWay(
    parent: TargetFolder,
    name: ByteString,
    stats: Stats,
    selection: Selection,
  ): Promise<boolean> {
    const { ledger, offLimits } = this.means;
    const path = joinPath(parent.path, name);
    const mayEmpty =
      this.options.delete &&
      !selection.spares(name, true) &&
      !offLimits.isMountPoint(path, stats, parent.existing) &&
      !this.isInMount();
    const isEmpty = mayEmpty
      ? await this.remover.empty(path, stats, selection.enter(name))
      : listFolder(path).length === 0;
    if (isEmpty && !this.options.dryRun) removeEmptyFolder(path);
    if (isEmpty) return true;
    const advice = this.options.delete ? 'Move it away.' : 'Move it away, or add --delete.';
    const reason = `a folder that isn't empty is in its place. ${advice}`;
    ledger.fail(path, { severity: 'failed', reason });
    return false;
  }
}
