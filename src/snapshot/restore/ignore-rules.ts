/** The `.cofferignore` rules of a snapshot. What they match was never saved, so it isn't an extra. */
import { type ByteString, joinPath } from '../../base/byte-string.js';
import { hasCode, isSystemError } from '../../base/errors.js';
import type { BlockSource } from '../../block/block-store.js';
import { readRange } from '../../object/content-reader.js';
import { lstatIfPresent } from '../../platform/files.js';
import { IGNORE_FILE, MAX_IGNORE_FILE, readStart } from '../backup/exclusions.js';
import type { Entry } from '../entry.js';
import { parsePatternFile, type Pattern } from '../patterns.js';
import { findInTree } from '../tree.js';

/** Stands in for rules that can't be read: nothing that they might match is deleted. */
const EVERYTHING: Pattern[] = [{ text: '*', origin: IGNORE_FILE }];

/** `local` is the folder's place in the target, for rules that left out their own file. */
export async function ignoreRulesOf(
  blocks: BlockSource,
  folder: Entry,
  local?: ByteString,
): Promise<Pattern[]> {
  const entry = await findInTree(blocks, folder.content, IGNORE_FILE);
  try {
    const bytes = entry && (await readRules(blocks, entry, local));
    return bytes ? parsePatternFile(bytes, IGNORE_FILE) : [];
  } catch (error) {
    if (hasCode(error, 'DAMAGED') || isSystemError(error)) return EVERYTHING;
    throw error;
  }
}

async function readRules(
  blocks: BlockSource,
  { type, content }: Entry,
  local: ByteString | undefined,
): Promise<Buffer | undefined> {
  if (type === 'file' && content.size <= MAX_IGNORE_FILE) return readRange(blocks, content);
  if (type !== 'excluded' || local === undefined) return undefined;
  const path = joinPath(local, IGNORE_FILE);
  return lstatIfPresent(path)?.isFile() ? readStart(path, MAX_IGNORE_FILE) : undefined;
}
