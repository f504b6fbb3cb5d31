/** An archive on disk. It gets its name only once it is whole and durable. */
import { randomBytes } from 'node:crypto';
import * as fs from 'node:fs';
import { type ByteString, fromText, joinPath, splitPath, toText } from '../../base/byte-string.js';
import {
  CofferError,
  hasCode,
  invalidArgument,
  isSystemError,
  reasonOf,
} from '../../base/errors.js';
import {
  closing,
  lstatIfPresent,
  makeHardLink,
  open,
  rename,
  unlinkIfPresent,
  writeFully,
} from '../../platform/files.js';
import { absolutePath, realPath } from '../../platform/paths.js';
import { type OwnFolder, ownFolderAround } from '../own-folders.js';

const { O_WRONLY, O_CREAT, O_EXCL, O_RDONLY } = fs.constants;

export class ArchiveFile {
  private readonly path: ByteString;
  private readonly partial: ByteString;
  private fd: number | undefined;
  private length = 0;

  constructor(
    private readonly given: string,
    own: OwnFolder[],
    private readonly overwrite: boolean,
  ) {
    this.path = this.explained(() => resolve(fromText(given)));
    const around = ownFolderAround(own, this.path);
    if (around) throw invalidArgument(`${given} is part of ${around.role}. Choose another name.`);
    this.explained(() => this.checkVacant());
    const { folder, name } = splitPath(this.path);
    const partialName = `${name.slice(0, 200)}.${randomBytes(4).toString('hex')}.partial`;
    this.partial = joinPath(folder, partialName as ByteString);
    // Only its owner may read it: it holds every file, whatever their own modes allow.
    this.fd = this.explained(() => open(this.partial, O_WRONLY | O_CREAT | O_EXCL, 0o600));
  }

  readonly write = (bytes: Uint8Array): void => {
    this.explained(() => writeFully(this.fd as number, bytes, this.length));
    this.length += bytes.length;
  };

  commit(): void {
    this.explained(() => {
      this.close(fs.fsyncSync);
      if (this.overwrite || !this.tryLink()) {
        this.checkVacant();
        rename(this.partial, this.path);
      }
      unlinkIfPresent(this.partial);
      syncFolder(splitPath(this.path).folder);
    });
  }

  /** Leaves it under its temporary name, and gives that. */
  keepPartial(): string {
    this.explained(() => this.close(fs.fsyncSync));
    return toText(this.partial);
  }

  discard(): void {
    try {
      this.close(() => undefined);
    } finally {
      unlinkIfPresent(this.partial);
    }
  }

  private close(lastly: (fd: number) => void): void {
    const { fd } = this;
    this.fd = undefined;
    if (fd !== undefined) closing(fd, lastly);
  }

  /** Unlike a rename, a link can't replace a file that appeared meanwhile. FAT has no links. */
  private tryLink(): boolean {
    try {
      makeHardLink(this.partial, this.path);
      return true;
    } catch (error) {
      if (isSystemError(error)) return false;
      throw error;
    }
  }

  private checkVacant(): void {
    const { given } = this;
    const existing = lstatIfPresent(this.path);
    if (existing?.isDirectory() || given.endsWith('/')) {
      throw invalidArgument(`${given} names a folder. Name the archive too.`);
    }
    if (existing && !existing.isFile()) {
      throw invalidArgument(`${given} is not a regular file. To write into it, use "> ${given}".`);
    }
    if (existing && !this.overwrite) {
      const advice = 'Choose another name, or add --overwrite to replace it.';
      throw new CofferError('ALREADY_EXISTS', `${given} exists. ${advice}`);
    }
  }

  private explained<T>(action: () => T): T {
    try {
      return action();
    } catch (cause) {
      if (!isSystemError(cause)) throw cause;
      const advice = 'Check that its folder exists, is writable and has room.';
      const message = `Can't write ${this.given}: ${reasonOf(cause)}. ${advice}`;
      throw new CofferError('FAILED', message, { cause });
    }
  }
}

/** Follows links, as a shell's `>` does. */
function resolve(path: ByteString): ByteString {
  try {
    return realPath(path);
  } catch (error) {
    if (!hasCode(error, 'ENOENT')) throw error;
    const { folder, name } = splitPath(absolutePath(path));
    return joinPath(realPath(folder), name);
  }
}

function syncFolder(path: ByteString): void {
  try {
    closing(open(path, O_RDONLY), fs.fsyncSync);
  } catch (error) {
    // A drop box can't be opened, and some filesystems can't sync a folder.
    if (!hasCode(error, 'EACCES', 'EINVAL', 'ENOTSUP')) throw error;
  }
}
