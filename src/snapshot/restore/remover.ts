import { type ByteString, joinPath } from '../../base/byte-string.js';
import { Pacer } from '../../base/concurrency.js';
import {
  identityOf,
  listFolder,
  lstatIfPresent,
  removeEmptyFolder,
  type Stats,
  unlinkIfPresent,
} from '../../platform/files.js';
import { failureOf } from './failure.js';
import type { Ledger } from './ledger.js';
import { changeMode, succeeds } from './metadata.js';
import type { Selection } from './selection.js';

export interface Parent {
  path: ByteString;
  device: bigint;
  /** Called before anything in it is removed. */
  unlock(): void;
}

/** Deletes from the target. It follows no link, enters no other filesystem, and spares Coffer's own. */
export class Remover {
  private readonly pacer: Pacer;

  constructor(
    private readonly ledger: Ledger,
    private readonly ownFolders: Set<string>,
    private readonly options: { dryRun?: boolean; signal?: AbortSignal },
  ) {
    this.pacer = new Pacer(options.signal);
  }

  /** Removes as much of an entry as the selection covers. True if it is gone. */
  async remove(parent: Parent, name: ByteString, selection: Selection): Promise<boolean> {
    if (this.pacer.due()) await this.pacer.pause();
    const path = joinPath(parent.path, name);
    try {
      const stats = lstatIfPresent(path);
      if (!stats) return true;
      const isFolder = stats.isDirectory();
      if (selection.spares(name, isFolder)) return false;
      if (isFolder) {
        if (stats.dev !== parent.device || this.ownFolders.has(identityOf(stats))) return false;
        if (!(await this.empty(path, stats, selection.enter(name)))) return false;
      }
      if (!selection.includes(name, isFolder)) return false;
      if (!this.options.dryRun) {
        parent.unlock();
        (isFolder ? removeEmptyFolder : unlinkIfPresent)(path);
      }
      this.ledger.record(path, 'delete');
      return true;
    } catch (error) {
      this.ledger.fail(path, failureOf(error, path), 'not deleted');
      return false;
    }
  }

  /** True if nothing is left in the folder. */
  async empty(path: ByteString, stats: Stats, selection: Selection): Promise<boolean> {
    const mode = Number(stats.mode) & 0o7777;
    const isLocked = (mode & 0o700) !== 0o700 && !this.options.dryRun;
    if (isLocked) succeeds(() => changeMode(path, mode | 0o700));
    try {
      const folder = { path, device: stats.dev, unlock: () => undefined };
      let isEmpty = true;
      for (const name of listFolder(path)) {
        if (!(await this.remove(folder, name, selection))) isEmpty = false;
      }
      return isEmpty;
    } finally {
      if (isLocked) succeeds(() => changeMode(path, mode));
    }
  }
}
