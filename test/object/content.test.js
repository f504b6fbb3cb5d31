import assert from 'node:assert/strict';
import { test } from 'node:test';
import { BinaryReader, BinaryWriter } from '#src/base/binary.js';
import { fromBytes, toBytes } from '#src/base/byte-string.js';
import { MiB } from '#src/base/bytes.js';
import { readChunks, readRange, visitBlocks } from '#src/object/content-reader.js';
import { ContentWriter } from '#src/object/content-writer.js';
import {
  lengthOf,
  MAX_DEPTH,
  parseParts,
  readContent,
  writeContent,
  writePart,
} from '#src/object/content.js';
import { ListBuilder } from '#src/object/list-builder.js';
import {
  formatObjectId,
  nameContent,
  parseObjectId,
  resolveObject,
} from '#src/object/object-id.js';
import { memoryStorage } from '#src/storage/memory.js';
import { assertSurvivesMutation } from '../support/mutate.js';
import { fc } from '../support/property.js';
import { seededBytes, seededText } from '../support/random.js';
import { keylessRepository } from '../support/repository.js';
import {
  assertHoldsContent,
  assertSameBytes,
  inSession,
  streamContent,
  watched,
} from '../support/writing.js';

const anyId = fc.uint8Array({ minLength: 16, maxLength: 16 }).map(fromBytes);

function listOf(parts) {
  const writer = new BinaryWriter();
  for (const part of parts) writePart(writer, part);
  return writer.takeString();
}

/** A content with a block for every 4 bytes, to reach many levels with little data. */
function finelyListed({ blocks }, bytes) {
  const lists = new ListBuilder(blocks.encoder);
  for (let at = 0; at < bytes.length; at += 4) {
    lists.add({ id: blocks.encoder.add(bytes.subarray(at, at + 4), 'data'), length: 4 });
  }
  return lists.finish();
}

test('any range of any mix of bytes and holes reads back, by content and by id', async () => {
  const anyPiece = fc.oneof(
    fc.nat(5000),
    fc.uint8Array(),
    fc.nat(30_000).map((size) => seededText(size)),
  );
  const anyPieces = fc.array(anyPiece, { maxLength: 50, size: 'max' });
  await inSession(await keylessRepository(), ({ sink, blocks }) => {
    const property = fc.asyncProperty(
      anyPieces,
      fc.nat(),
      fc.nat(9000),
      async (pieces, at, length) => {
        const bytes = Buffer.concat(
          pieces.map((piece) => (typeof piece === 'number' ? Buffer.alloc(piece) : piece)),
        );
        const content = await streamContent(sink, pieces);
        const id = formatObjectId(await nameContent(blocks, content, ''));
        const named = await resolveObject(blocks, parseObjectId(id, 16));
        const start = at % (bytes.length + 2);
        for (const each of [content, named]) {
          assertSameBytes(await readRange(blocks, each), bytes);
          assertSameBytes(
            await readRange(blocks, each, start, start + length),
            bytes.subarray(start, start + length),
          );
        }
      },
    );
    return fc.assert(property, { numRuns: 30 });
  });
});

test('lists go many levels deep; a seek reads one path, and an edit writes one', async () => {
  const repository = await keylessRepository();
  const bytes = seededBytes(4 * 16_000);
  const content = await inSession(repository, (session) => finelyListed(session, bytes));
  assert.equal(content.depth, 3);
  await assertHoldsContent(repository, content, bytes);

  let reads = 0;
  const counting = { idLength: 16, get: (id) => (reads++, repository.blocks.get(id)) };
  assertSameBytes(
    await readRange(counting, content, 40_001, 40_003),
    bytes.subarray(40_001, 40_003),
  );
  assert.equal(reads, 3);

  const { counters } = repository.blocks.codec;
  const before = counters.read().blocksWritten;
  const edited = Buffer.concat([Buffer.from('more'), bytes]);
  const id = await inSession(repository, (session) =>
    nameContent(session.blocks, finelyListed(session, edited), 'k'),
  );
  assert.ok(counters.read().blocksWritten - before <= 4);
  assert.match(formatObjectId(id), /^IIk[0-9a-f]{32}$/);
  const tail = await readRange(
    repository.blocks,
    await resolveObject(repository.blocks, id),
    63_000,
  );
  assertSameBytes(tail, edited.subarray(63_000));
});

test('a petabyte of hole costs nothing to write, or to read from', async () => {
  const repository = await keylessRepository();
  const [size, text] = [2 ** 50, Buffer.from('end')];
  const content = await inSession(repository, ({ sink }) => streamContent(sink, [size, text]));
  assertSameBytes(await readRange(repository.blocks, content, size - 2), Buffer.from('\0\0end'));
  const { value } = await readChunks(repository.blocks, content).next();
  assertSameBytes(value, Buffer.alloc(MiB));
});

test('a reader fetches only a little ahead', async () => {
  let reads = 0;
  const block = Buffer.alloc(MiB);
  const source = { idLength: 16, get: () => (reads++, Promise.resolve(block)) };
  const root = listOf(Array(2000).fill({ id: 'x'.repeat(16), length: MiB }));
  await readChunks(source, { size: 2000 * MiB, depth: 1, root }).next();
  assert.ok(reads > 0 && reads <= 64, `${reads} blocks were fetched`);
});

test('a writer waits for a stalled storage, and fails with it', async () => {
  let fail;
  const stall = new Promise((resolve) => (fail = () => resolve('fail')));
  const { location } = watched(memoryStorage(), ({ label }) =>
    label === 'put packs' ? stall : undefined,
  );
  let accepted = 0;
  const write = async ({ sink }) => {
    const writer = new ContentWriter(sink);
    const block = Buffer.alloc(MiB);
    // Without threads, the loop lets this run only once it has to wait.
    setImmediate(() => fail());
    for (; accepted < 200; accepted++) await writer.write(block.fill(accepted));
  };
  const repository = await keylessRepository({ location, format: { splitter: 'FIXED' } });
  await assert.rejects(inSession(repository, write, { compression: 0 }), {
    code: 'STORAGE_FAILED',
  });
  assert.ok(accepted > 16 && accepted < 100, `${accepted} MiB were accepted`);
});

test('a writer refuses what is not bytes, and any use after its end', async () => {
  await inSession(await keylessRepository(), async ({ sink }) => {
    const writer = new ContentWriter(sink);
    await assert.rejects(writer.write('text'), { code: 'INVALID_ARGUMENT' });
    for (const length of [-1, 0.5, NaN, 2 ** 53]) {
      assert.throws(() => writer.skip(length), { code: 'INVALID_ARGUMENT' });
    }
    await writer.finish();
    await assert.rejects(writer.write(Buffer.from('late')), /finished/);
    await assert.rejects(writer.finish(), /finished/);
  });
});

test('a list that is wrong about a length gives no bytes', async () => {
  await inSession(await keylessRepository(), async ({ blocks }) => {
    const id = await blocks.write(Buffer.from('four'));
    const list = await blocks.write(toBytes(listOf([{ id, length: 4 }])));
    const wrong = [
      { size: 3, depth: 1, root: listOf([{ id, length: 3 }]) },
      { size: 5, depth: 1, root: listOf([{ id, length: 5 }]) },
      { size: 5, depth: 1, root: listOf([{ id, length: 4 }]) },
      { size: 5, depth: 2, root: listOf([{ id: list, length: 5 }]) },
    ];
    for (const content of wrong)
      await assert.rejects(readRange(blocks, content), { code: 'DAMAGED' });
    await assert.rejects(
      visitBlocks(blocks, wrong[3], () => true),
      { code: 'DAMAGED' },
    );
  });
});

test('lists of parts and contents survive encoding', () => {
  const anyPart = fc.record({
    id: fc.option(anyId, { nil: undefined }),
    length: fc.integer({ min: 1, max: 2 ** 45 }),
  });
  const property = fc.property(
    fc.array(anyPart),
    fc.integer({ min: 1, max: MAX_DEPTH }),
    (parts, depth) => {
      const content = { size: lengthOf(parts), depth, root: listOf(parts) };
      const bytes = writeContent(new BinaryWriter(), content).view();
      assert.deepEqual(readContent(new BinaryReader(bytes, 'A content')), content);
      assert.deepEqual(
        parseParts(content.root, 16, content.size),
        parts.map((part) => ({ ...part })),
      );
    },
  );
  fc.assert(property);
});

test('a mutated list or content is refused, or else makes sense', async () => {
  const parts = [
    { id: 'a'.repeat(16), length: 300 },
    { length: 2 ** 52 },
    { id: 'b'.repeat(16), length: 1 },
  ];
  const check = (found) => {
    assert.ok(Number.isSafeInteger(lengthOf(found)));
    assert.ok(found.every(({ id, length }) => length > 0 && (id?.length ?? 16) === 16));
  };
  await assertSurvivesMutation(toBytes(listOf(parts)), (bytes) =>
    check(parseParts(fromBytes(bytes), 16)),
  );
  const content = { size: lengthOf(parts), depth: 1, root: listOf(parts) };
  await assertSurvivesMutation(writeContent(new BinaryWriter(), content).view(), (bytes) => {
    const { size, depth, root } = readContent(new BinaryReader(bytes, 'A content'));
    assert.ok(depth <= MAX_DEPTH);
    if (depth > 0) check(parseParts(root, 16, size));
  });
});

test('an object id has one spelling, and all else is refused', async () => {
  const anyObjectId = fc.record({
    depth: fc.nat(MAX_DEPTH - 1),
    prefix: fc.constantFrom('', 'g', 'z'),
    block: anyId,
  });
  fc.assert(
    fc.property(anyObjectId, (id) =>
      assert.deepEqual(parseObjectId(formatObjectId(id), 16), { ...id }),
    ),
  );
  const hex = '0123456789abcdef'.repeat(2);
  const parse = (bytes) =>
    assert.equal(formatObjectId(parseObjectId(String(bytes), 16)), String(bytes));
  await assertSurvivesMutation(Buffer.from(`IIk${hex}`), parse, { codes: ['INVALID_ARGUMENT'] });
  for (const text of [
    '',
    `${hex}\n`,
    `a${hex}`,
    `kI${hex}`,
    hex.toUpperCase(),
    'I'.repeat(MAX_DEPTH) + hex,
  ]) {
    assert.throws(() => parseObjectId(text, 16), { code: 'INVALID_ARGUMENT' });
  }
});
