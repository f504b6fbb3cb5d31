import { CofferError, hasCode, reasonOf } from '../base/errors.js';
import { type BlockId, packKind } from '../index/location.js';
import { visitBlocks } from '../object/content-reader.js';
import type { Content } from '../object/content.js';
import type { WriteSession } from './write-session.js';

/**
 * Lets a session's root refer to a content that has no source to be read from again: copies the
 * blocks that the session may not reuse out of the packs that still hold them.
 */
export async function carryForward(session: WriteSession, content: Content): Promise<void> {
  const { blocks, catalog } = session;
  const needed = new Set<BlockId>();
  try {
    await visitBlocks(blocks, content, (id) => {
      if (!blocks.has(id)) needed.add(id);
      return true;
    });
    for (const id of needed) {
      const [copy] = catalog.view.locate(id);
      await blocks.write(await blocks.get(id), copy ? packKind(copy.pack.name) : 'data');
    }
  } catch (cause) {
    if (!hasCode(cause, 'DAMAGED')) throw cause;
    const message = `Nothing was saved: data that it needs is gone. ${reasonOf(cause)}`;
    throw new CofferError('FAILED', `${message} Write it again from its source.`, { cause });
  }
}
