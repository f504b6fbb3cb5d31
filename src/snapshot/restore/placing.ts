/** Files get their real names only when whole, and never take another's name by accident. */
import { createHash } from 'node:crypto';
import * as fs from 'node:fs';
import { type ByteString, joinPath, splitPath } from '../../base/byte-string.js';
import { hasCode } from '../../base/errors.js';
import { makeHardLink, open, rename, unlinkIfPresent } from '../../platform/files.js';

const { O_CREAT, O_EXCL, O_RDWR } = fs.constants;
const LEFT_OVER = /^\.coffer-(partial|unfinished)-[0-9a-f]{24}$/;

export function digestOf(text: string): string {
  return createHash('sha256').update(text).digest('hex').slice(0, 24);
}

/** Where an entry goes. If it replaces another, it is made at `partial` first. */
export interface Destination {
  path: ByteString;
  partial: ByteString | undefined;
}

/**
 * The same in every run, so that a second finds what the first wrote. `salt` is a hash of the
 * snapshot's trees, which therefore can't hold an entry of this name.
 */
export function partialPath(path: ByteString, salt: string): ByteString {
  const { folder, name } = splitPath(path);
  return joinPath(folder, `.coffer-partial-${digestOf(`${salt}/${name}`)}` as ByteString);
}

/** An empty file in a target folder, there while the restore `job` is unfinished. */
export function markerName(job: string): ByteString {
  return `.coffer-unfinished-${digestOf(job)}` as ByteString;
}

/** True for a partial file or a marker, of any restore. */
export function isLeftOver(name: ByteString): boolean {
  return LEFT_OVER.test(name);
}

export function createExclusively(path: ByteString): number {
  return open(path, O_RDWR | O_CREAT | O_EXCL, 0o600);
}

export function openPartial(path: ByteString): number {
  return open(path, O_RDWR);
}

/** Unless `isReplacing`, it fails with EEXIST if the name is taken. */
export function moveIntoPlace(partial: ByteString, path: ByteString, isReplacing: boolean): void {
  if (isReplacing) return rename(partial, path);
  try {
    makeHardLink(partial, path);
  } catch (error) {
    if (hasCode(error, 'EEXIST')) throw error;
    // Without hard links, as on FAT: claim the name, then rename over the claim.
    fs.closeSync(createExclusively(path));
    return rename(partial, path);
  }
  unlinkIfPresent(partial);
}
