/** Makes the entries that have no blocks: symbolic links, hard links, FIFOs, sockets and devices. */
import type { ByteString } from '../../base/byte-string.js';
import {
  makeHardLink,
  makeNode,
  makeSymlink,
  readLink,
  rename,
  type Stats,
  unlinkIfPresent,
} from '../../platform/files.js';
import { type Entry, TYPE_BITS, typeOfMode } from '../entry.js';
import { partialPath } from './placing.js';

/** Whether what is at the path is this entry already, apart from its metadata. */
export function isSameSpecial(path: ByteString, stats: Stats, entry: Entry): boolean {
  if (typeOfMode(stats.mode) !== entry.type) return false;
  if (entry.type === 'symlink') return readLink(path) === entry.content.root;
  return entry.device === undefined || entry.device === stats.rdev;
}

export function makeSpecial(path: ByteString, entry: Entry, isReplacing: boolean): void {
  place(path, entry, isReplacing, (at) => {
    if (entry.type === 'symlink') makeSymlink(at, entry.content.root);
    else makeNode(at, (TYPE_BITS[entry.type] ?? 0) | 0o600, entry.device ?? 0n);
  });
}

export function linkTo(
  first: ByteString,
  path: ByteString,
  entry: Entry,
  isReplacing: boolean,
): void {
  place(path, entry, isReplacing, (at) => makeHardLink(first, at));
}

/** What is replaced stays until its successor exists. */
function place(
  path: ByteString,
  entry: Entry,
  isReplacing: boolean,
  make: (at: ByteString) => void,
): void {
  if (!isReplacing) return make(path);
  const partial = partialPath(path, entry.content);
  unlinkIfPresent(partial);
  make(partial);
  try {
    rename(partial, path);
  } finally {
    unlinkIfPresent(partial);
  }
}
