import { CofferError, invalidArgument } from '../base/errors.js';
import { FilesystemStorage } from './filesystem.js';
import type { Storage } from './storage.js';

/** A storage, and how to speak of it. */
export interface Place {
  storage: Storage;
  description: string;
  /** Set if the blobs are files on this machine. Backups leave it out, and restores spare it. */
  folder?: string;
  /** Readies the place for a new repository. */
  prepare?: () => Promise<void>;
  /** How much more it can hold, where that is known. */
  freeBytes?: () => Promise<number>;
  /** Removes what unfinished puts left at least so many milliseconds ago. Returns their sizes. */
  sweep?: (age: number) => Promise<number[]>;
  /** Puts a blob only if it is still there. False if it has gone. */
  replace?: (name: string, bytes: Uint8Array) => Promise<boolean>;
  /** With parity: rewrites a blob that has bad sectors. False if it is sound, gone or past mending. */
  mend?: (name: string) => Promise<boolean>;
  /** With parity: reads a blob and checks all that is stored for it. `DAMAGED` if past mending. */
  examine?: (name: string) => Promise<Examined>;
  /** With parity: the blobs in which reads have met bad sectors. */
  suspects?: ReadonlySet<string>;
}

export interface Examined {
  /** The blob's contents, mended if need be. */
  bytes: Uint8Array;
  /** What `mend` would put right, as a message. */
  flaw?: string;
}

export function placeOf(location: string | Storage): Place {
  if (typeof location !== 'string') return { storage: location, description: 'the given storage' };
  if (location === '') throw invalidArgument('The repository location is empty. Give a path.');
  const scheme = /^([a-z][a-z0-9+]*:\/\/|pool:)/i.exec(location)?.[1];
  if (scheme) {
    const advice = 'Give the path of a folder, starting with ./ if that really is its name.';
    throw new CofferError('UNSUPPORTED', `This Coffer can't use ${scheme} locations. ${advice}`);
  }
  // As a path, host:folder would make a backup that seems remote and lies on this disk.
  if (/^[^/:]+:/.test(location)) {
    const advice = 'Mount it and give the path, or start with ./ if a folder has that name.';
    throw invalidArgument(`Coffer can't use the remote location ${location}. ${advice}`);
  }
  const storage = new FilesystemStorage(location);
  const { folder } = storage;
  return {
    storage,
    description: folder,
    folder,
    prepare: () => storage.createFolder(),
    freeBytes: () => storage.freeBytes(),
    sweep: (age) => storage.sweep(age),
    replace: (name, bytes) => storage.replace(name, bytes),
  };
}
