/** Files get their real names only when whole, and never take another's name by accident. */
import { createHash } from 'node:crypto';
import * as fs from 'node:fs';
import { type ByteString, joinPath, splitPath } from '../../base/byte-string.js';
import { hasCode } from '../../base/errors.js';
import { type Content, contentKey } from '../../object/content.js';
import { makeHardLink, open, rename, unlinkIfPresent } from '../../platform/files.js';

const { O_CREAT, O_EXCL, O_RDWR } = fs.constants;
const PARTIAL_NAME = /^\.coffer-partial-[0-9a-f]{24}$/;

export function digestOf(text: string): string {
  return createHash('sha256').update(text).digest('hex').slice(0, 24);
}

/** The same for the same name and content, so that a second run finds what the first wrote. */
export function partialPath(path: ByteString, content: Content): ByteString {
  const { folder, name } = splitPath(path);
  const partial = `.coffer-partial-${digestOf(`${name}/${contentKey(content)}`)}`;
  return joinPath(folder, partial as ByteString);
}

export function isPartialName(name: ByteString): boolean {
  return PARTIAL_NAME.test(name);
}

export function createExclusively(path: ByteString): number {
  return open(path, O_RDWR | O_CREAT | O_EXCL, 0o600);
}

export function openPartial(path: ByteString): number {
  return open(path, O_RDWR | O_CREAT, 0o600);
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
