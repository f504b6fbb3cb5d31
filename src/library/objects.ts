import { checkInteger, invalidArgument } from '../base/errors.js';
import type { BlockStore } from '../block/block-store.js';
import { blockIdToHex } from '../block/frame.js';
import type { BlockId } from '../index/location.js';
import { readBlock, readChunks, readRange, visitBlocks } from '../object/content-reader.js';
import type { Content } from '../object/content.js';
import { parseObjectId, resolveObject } from '../object/object-id.js';
import { getNamedBlock } from './blocks.js';

/** Reads an object or a backed-up file at any position. Every byte is checked. */
export interface ObjectReader {
  readonly length: number;
  /** Gives fewer bytes than asked for only at the end. With no arguments, everything. */
  read(position?: number, length?: number): Promise<Uint8Array>;
  /** A range, in pieces and in bounded memory. */
  stream(position?: number, length?: number): AsyncIterable<Uint8Array>;
}

export interface ObjectReport {
  length: number;
  /** The distinct blocks that it rests on, its lists included. */
  blocks: string[];
}

export interface Objects {
  open(id: string): Promise<ObjectReader>;
  /** Reads and checks all of it. Fails with `DAMAGED` at the first block that is lost. */
  verify(id: string, options?: { signal?: AbortSignal }): Promise<ObjectReport>;
}

/** The longest array that every supported Node can make. */
const MAX_READ = 2 ** 32;

export function objectsOf(store: BlockStore): Objects {
  return {
    open: async (id) => readerOf(store, await contentNamed(store, id)),
    verify: async (id, { signal } = {}) =>
      verifyContent(store, await contentNamed(store, id), signal),
  };
}

export async function contentNamed(store: BlockStore, text: string): Promise<Content> {
  const id = parseObjectId(text, store.idLength);
  await getNamedBlock(store, id.block);
  return resolveObject(store, id);
}

export function readerOf(store: BlockStore, content: Content): ObjectReader {
  const rangeOf = (position = 0, length = content.size): [start: number, end: number] => {
    const start = checkInteger(position, 'The position', 0, Number.MAX_SAFE_INTEGER);
    return [start, start + checkInteger(length, 'The length', 0, Number.MAX_SAFE_INTEGER)];
  };
  return {
    length: content.size,
    async read(position, length) {
      const [start, end] = rangeOf(position, length);
      if (Math.min(end, content.size) - start > MAX_READ) {
        throw invalidArgument('One read gives at most 4 GiB. Ask for less, or use stream().');
      }
      return readRange(store, content, start, end);
    },
    async *stream(position, length) {
      for await (const chunk of readChunks(store, content, ...rangeOf(position, length))) {
        // A copy: the original belongs to a cache.
        yield Buffer.from(chunk);
      }
    },
  };
}

async function verifyContent(
  store: BlockStore,
  content: Content,
  signal: AbortSignal | undefined,
): Promise<ObjectReport> {
  store.dropCaches();
  const ids = new Set<BlockId>();
  const data = new Map<string, { id: BlockId; length: number }>();
  const entered = new Set<string>();
  await visitBlocks(store, content, (id, length, depthBelow) => {
    signal?.throwIfAborted();
    ids.add(id);
    const key = `${id}${depthBelow} ${length}`;
    if (depthBelow === 0) data.set(key, { id, length });
    // Repeated lists are entered once, or a few small ones could take for ever.
    return depthBelow > 0 && !entered.has(key) && Boolean(entered.add(key));
  });
  for (const { id, length } of data.values()) {
    signal?.throwIfAborted();
    await readBlock(store, id, length);
  }
  return { length: content.size, blocks: [...ids].map(blockIdToHex) };
}
