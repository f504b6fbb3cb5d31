import type { BlockSource } from '../../block/block-store.js';
import { parseParts } from '../../object/content.js';
import { formatObjectId } from '../../object/object-id.js';
import { findEntry } from '../../snapshot/browse.js';
import type { Snapshot } from '../../snapshot/snapshot.js';

/** A stretch of a file. */
export interface ObjectPart {
  /** An object id. Absent for a hole, which reads as zeros. */
  id?: string;
  offset: number;
  length: number;
}

/**
 * The objects that make up a file. Its top list is kept in its folder's tree, not in
 * a block, so only a file of one part has an id of its own. A tiny file has no part at all.
 */
export async function objectParts(
  blocks: BlockSource,
  snapshot: Snapshot,
  path: string,
): Promise<ObjectPart[]> {
  const { size, depth, root } = (await findEntry(blocks, snapshot, path)).entry.content;
  let end = 0;
  return (depth === 0 ? [] : parseParts(root, blocks.idLength, size)).map(
    ({ id: block, length }) => {
      const place = { offset: end, length };
      end += length;
      if (block === undefined) return place;
      return { id: formatObjectId({ depth: depth - 1, prefix: '', block }), ...place };
    },
  );
}
