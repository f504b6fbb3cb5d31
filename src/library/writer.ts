import { checkBytes } from '../base/bytes.js';
import { mapConcurrently } from '../base/concurrency.js';
import { invalidArgument } from '../base/errors.js';
import { blockIdToHex } from '../block/frame.js';
import { ContentWriter } from '../object/content-writer.js';
import { checkPrefix, formatObjectId, nameContent, parseBlockId } from '../object/object-id.js';
import { carryForward } from '../repository/carry-forward.js';
import { type Pin, PIN_KIND, pinFromRoot } from '../repository/pins.js';
import type { Repository } from '../repository/repository.js';
import type { Root } from '../repository/roots.js';
import { type WriteOptions, writeRoot, WriteSession } from '../repository/write-session.js';
import { getNamedBlock } from './blocks.js';
import { contentNamed } from './objects.js';

export interface ObjectWriter {
  /** The bytes may be reused once this resolves. */
  write(bytes: Uint8Array): Promise<void>;
  /** Ends the object, and gives its id. It can be read after the writer's next flush. */
  finish(): Promise<string>;
}

/** Writes blocks and objects under one lease. What no pin keeps is garbage to the next collection. */
export interface Writer {
  /** Stores up to 8 MiB unless the repository has them, and gives their id. */
  writeBlock(bytes: Uint8Array): Promise<string>;
  /** Also reads what hasn't been flushed. */
  getBlock(id: string): Promise<Uint8Array>;
  /** `prefix`, a letter from g to z, marks the object's kind in its id. */
  createObject(options?: { prefix?: string }): ObjectWriter;
  /** Makes all that was written durable and readable. */
  flush(): Promise<void>;
  /** Keeps objects or blocks alive under a name, and closes the writer. */
  pin(name: string, objectIds: string[]): Promise<Pin>;
  /** Flushes, and frees the threads and the lease. Always call it, or `pin`. */
  close(): Promise<void>;
}

export async function openWriter(repository: Repository, options: WriteOptions): Promise<Writer> {
  const session = await WriteSession.begin(repository, options);
  const { blocks } = session;
  let isClosed = false;

  async function lastly<T>(step: () => Promise<T>): Promise<T> {
    isClosed = true;
    try {
      return await step();
    } finally {
      await session.close();
    }
  }

  return {
    async writeBlock(bytes) {
      checkBytes(bytes);
      options.signal?.throwIfAborted();
      return blockIdToHex(await blocks.write(new Uint8Array(bytes)));
    },
    async getBlock(hex) {
      const id = parseBlockId(hex, blocks.idLength);
      return new Uint8Array(await getNamedBlock(repository.blocks, id, blocks));
    },
    createObject: ({ prefix = '' } = {}) =>
      createObject(session, checkPrefix(prefix), options.signal),
    flush: () => blocks.flush(),
    async pin(name, objectIds) {
      if (typeof name !== 'string' || !Array.isArray(objectIds)) {
        throw invalidArgument('A pin takes a name and an array of object ids.');
      }
      return lastly(() => pin(session, name, [...objectIds], options));
    },
    close: async () => (isClosed ? undefined : lastly(() => blocks.flush())),
  };
}

function createObject(
  session: WriteSession,
  prefix: string,
  signal: AbortSignal | undefined,
): ObjectWriter {
  const writer = new ContentWriter(session.sink);
  // Calls take turns, so a caller that doesn't await them still gets its bytes in order.
  let turn: Promise<unknown> = Promise.resolve();
  const inTurn = <T>(step: () => Promise<T>): Promise<T> => {
    const result = turn.then(() => {
      signal?.throwIfAborted();
      return step();
    });
    turn = result;
    return result;
  };
  return {
    write: (bytes) => inTurn(() => writer.write(bytes)),
    finish: () =>
      inTurn(async () =>
        formatObjectId(await nameContent(session.blocks, await writer.finish(), prefix)),
      ),
  };
}

async function pin(
  first: WriteSession,
  name: string,
  objectIds: string[],
  options: WriteOptions,
): Promise<Pin> {
  const { repository } = first;
  await first.blocks.flush();
  const objects = await mapConcurrently(objectIds, 8, (id) => contentNamed(repository.blocks, id));
  const prepare = async (session: WriteSession): Promise<Root> => {
    for (const content of objects) await carryForward(session, content);
    const [id, time] = [session.newRootId(), repository.environment.now()];
    return { kind: PIN_KIND, id, time, trees: [], objects, details: { name, objectIds } };
  };
  const root = await prepare(first);
  options.signal?.throwIfAborted();
  if (await first.commit(root)) return pinFromRoot(root);
  return pinFromRoot((await writeRoot(repository, options, prepare)).root);
}
