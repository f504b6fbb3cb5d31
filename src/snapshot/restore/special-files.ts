/** Makes the entries that have no blocks: symbolic links, hard links, FIFOs, sockets and devices. */
import type { ByteString } from '../../base/byte-string.js';
import {
  identityOf,
  lstat,
  makeHardLink,
  makeNode,
  makeSymlink,
  readLink,
  rename,
  type Stats,
  unlinkIfPresent,
} from '../../platform/files.js';
import { type Entry, TYPE_BITS, typeOfMode } from '../entry.js';
import type { Destination } from './placing.js';

/** Whether what is at the path is this entry already, apart from its metadata. */
export function isSameSpecial(path: ByteString, stats: Stats, entry: Entry): boolean {
  if (typeOfMode(stats.mode) !== entry.type) return false;
  if (entry.type === 'symlink') return readLink(path) === entry.content.root;
  return entry.device === undefined || entry.device === stats.rdev;
}

export function makeSpecial(destination: Destination, entry: Entry): void {
  place(destination, (at) => {
    if (entry.type === 'symlink') makeSymlink(at, entry.content.root);
    else makeNode(at, (TYPE_BITS[entry.type] ?? 0) | 0o600, entry.device ?? 0n);
  });
}

export function linkTo(first: ByteString, destination: Destination): void {
  const { path, partial } = destination;
  if (partial && identityOf(lstat(path)) === identityOf(lstat(first))) return;
  place(destination, (at) => makeHardLink(first, at));
}

/** What is replaced stays until its successor exists. */
function place({ path, partial }: Destination, make: (at: ByteString) => void): void {
  if (!partial) return make(path);
  unlinkIfPresent(partial);
  make(partial);
  try {
    rename(partial, path);
  } finally {
    unlinkIfPresent(partial);
  }
}
