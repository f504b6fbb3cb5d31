/** Short ways to put blocks and contents into a repository, below the level of snapshots. */
import assert from 'node:assert/strict';
import { readRange } from '#src/object/content-reader.js';
import { ContentWriter } from '#src/object/content-writer.js';
import { WriteSession } from '#src/repository/write-session.js';
import { withFaults } from '#src/storage/faults.js';

/** Runs `use` under a lease, and flushes what it wrote. Saves no root. */
export async function inSession(repository, use, options) {
  const session = await WriteSession.begin(repository, options);
  try {
    const result = await use(session);
    await session.blocks.flush();
    return result;
  } finally {
    await session.close();
  }
}

/** Resolves to the ids of the blocks. */
export function writeBlocks(repository, blocks, options) {
  const write = (session) => Promise.all(blocks.map((bytes) => session.blocks.write(bytes)));
  return inSession(repository, write, options);
}

/** Streams pieces, of which a number is a hole, in writes of the sizes that `nextSize` gives. */
export async function streamContent(sink, pieces, nextSize = () => Infinity) {
  const writer = new ContentWriter(sink);
  for (const piece of pieces) {
    if (typeof piece === 'number') {
      writer.skip(piece);
      continue;
    }
    for (let at = 0; at < piece.length;) {
      const bytes = piece.subarray(at, at + nextSize());
      await writer.write(bytes);
      at += bytes.length;
    }
  }
  return writer.finish();
}

export function rootOf(session, objects) {
  return { kind: 'test', id: session.newRootId(), time: 1, trees: [], objects, details: {} };
}

/** Unlike `deepEqual`, it doesn't print megabytes when it fails. */
export function assertSameBytes(actual, expected) {
  assert.equal(actual.length, expected.length);
  assert.ok(Buffer.compare(actual, expected) === 0, 'the bytes differ');
}

export async function assertHoldsContent(repository, content, expected) {
  assertSameBytes(await readRange(repository.blocks, content), expected);
}

/** A storage that notes each call, as in `put packs`. `decide` is as for `withFaults`. */
export function watched(storage, decide = () => undefined) {
  const calls = [];
  const location = withFaults(storage, (call) => {
    const label = `${call.operation} ${call.name.split('/')[0]}`;
    calls.push(label);
    return decide({ ...call, label });
  });
  return { location, calls };
}

export function condemn(repository, packs) {
  return repository.records.put('condemned/test', { time: 0, packs });
}

export async function deleteAll(storage, prefix) {
  for (const { name } of await storage.list(prefix)) await storage.delete(name);
}
