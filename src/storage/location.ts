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
}

export function placeOf(location: string | Storage): Place {
  if (typeof location !== 'string') return { storage: location, description: 'the given storage' };
  if (location === '') throw invalidArgument('The repository location is empty. Give a path.');
  const scheme = /^([a-z][a-z0-9+]*:\/\/|pool:)/i.exec(location)?.[1];
  if (scheme) {
    const advice = 'Give the path of a folder, starting with ./ if that really is its name.';
    throw new CofferError('UNSUPPORTED', `This Coffer can't use ${scheme} locations. ${advice}`);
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
  };
}
