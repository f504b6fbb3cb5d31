import assert from 'node:assert/strict';
import { createHmac } from 'node:crypto';
import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { describe, test } from 'node:test';
import * as coffer from 'coffer-backup';
import { BinaryWriter } from '#src/base/binary.js';
import { MiB } from '#src/base/bytes.js';
import { secretbox } from '#src/crypto/ciphers.js';
import { temporaryFolder, writeFiles } from '../support/folders.js';
import { seededBytes, seededText } from '../support/random.js';
import { flipBit, namesIn } from '../support/repository.js';
import { assertSameBytes, deleteAll, watched } from '../support/writing.js';

const password = 'correct horse';
const TEXT = seededText(900_000);

async function create(options) {
  const storage = coffer.memoryStorage();
  const repository = await coffer.createRepository({
    location: storage,
    password,
    jobs: 0,
    ...options,
  });
  return { storage, repository, blocks: repository.blocks, objects: repository.objects };
}

async function writing(repository, use) {
  const writer = await repository.openWriter();
  try {
    return await use(writer);
  } finally {
    await writer.close();
  }
}

async function writeObject(writer, bytes, options) {
  const object = writer.createObject(options);
  await object.write(bytes);
  return object.finish();
}

async function collect(iterable) {
  const items = [];
  for await (const item of iterable) items.push(item);
  return items;
}

test('the entry point exports little', () => {
  assert.deepEqual(Object.keys(coffer), [
    'CofferError',
    'createRepository',
    'memoryStorage',
    'openRepository',
  ]);
});

describe('snapshots', () => {
  const source = writeFiles(temporaryFolder(), { 'a/text': TEXT, noise: seededBytes(3 * MiB) });

  test('are made, listed, read, restored and verified, with progress', async () => {
    const { repository } = await create({ location: temporaryFolder(), jobs: 2 });
    const progressOf = async (job) => {
      const reports = [];
      const result = await job({ onProgress: (progress) => reports.push(progress) });
      assert.ok(reports.some(({ bytes }) => bytes >= 3 * MiB));
      return result;
    };
    await progressOf((options) => repository.snapshot(source, options));
    assert.deepEqual(await repository.snapshots(), [await repository.findSnapshot('latest')]);
    const entries = await collect(repository.list('latest', { recursive: true }));
    assert.deepEqual(
      entries.map(({ path }) => path),
      ['a', 'a/text', 'noise'],
    );
    assertSameBytes(await (await repository.openFile('latest', 'a/text')).read(), TEXT);
    const target = temporaryFolder();
    await progressOf((options) => repository.restore('latest', target, options));
    assertSameBytes(readFileSync(join(target, 'a/text')), TEXT);
    assert.equal(
      (await progressOf((options) => repository.verify({ ...options, readData: true }))).ok,
      true,
    );
  });

  test("stop with the signal's reason, and leave no snapshot or lease", async () => {
    const { repository, storage, objects } = await create();
    const id = await writing(repository, (writer) => writeObject(writer, TEXT));
    await repository.snapshot(source);
    const reason = new Error('Enough.');
    const stalled = async function* (abort) {
      yield TEXT;
      await new Promise(() => setImmediate(() => abort()));
    };
    const jobs = [
      (signal, abort) => repository.snapshot(source, { signal, onProgress: abort }),
      (signal, abort) => repository.snapshotStream('dump', stalled(abort), { signal }),
      () => repository.restore('latest', temporaryFolder(), { signal: AbortSignal.abort(reason) }),
      () => repository.verify({ signal: AbortSignal.abort(reason) }),
      () => repository.openWriter({ signal: AbortSignal.abort(reason) }),
      () => objects.verify(id, { signal: AbortSignal.abort(reason) }),
      async (signal, abort) => {
        const writer = await repository.openWriter({ signal });
        abort();
        await assert.rejects(writer.writeBlock(TEXT), reason);
        return writer.pin('late', [id]);
      },
    ];
    for (const job of jobs) {
      const controller = new AbortController();
      await assert.rejects(
        job(controller.signal, () => controller.abort(reason)),
        reason,
      );
    }
    assert.equal((await namesIn(storage, 'roots/')).length, 1);
    assert.deepEqual(await namesIn(storage, 'leases/'), []);
  });
});

describe('blocks', () => {
  test('are written, read, described and listed by any prefix', async () => {
    const { repository, blocks } = await create();
    const contents = Array.from({ length: 40 }, (_, seed) => seededText(100 + seed, seed));
    const ids = await writing(repository, async (writer) => {
      const written = await Promise.all(contents.map(writer.writeBlock));
      assert.equal(await blocks.has(written[0]), false);
      assertSameBytes(await writer.getBlock(written[0]), contents[0]);
      await assert.rejects(writer.getBlock('0'.repeat(32)), { code: 'NOT_FOUND' });
      await assert.rejects(writer.writeBlock('text'), { code: 'INVALID_ARGUMENT' });
      return written;
    });
    (await blocks.get(ids[1])).fill(0);
    assertSameBytes(await blocks.get(ids[1]), contents[1]);
    const { length, copies } = await blocks.info(ids[1]);
    assert.deepEqual([length, copies.length, copies[0].compressed], [101, 1, true]);
    assert.equal(blocks.counters().blocksWritten, 40);
    for (const prefix of [0, 1, 2, 3, 9, 32].map((end) => ids[0].slice(0, end))) {
      const listed = (await collect(blocks.list(prefix))).map(({ id }) => id);
      assert.deepEqual(listed, ids.filter((id) => id.startsWith(prefix)).sort());
    }
    await assert.rejects(collect(blocks.list('xy')), { code: 'INVALID_ARGUMENT' });
    await assert.rejects(blocks.get('00'), { code: 'INVALID_ARGUMENT' });
  });

  test('of another process show after a refresh, or when asked for', async () => {
    const { repository, storage } = await create();
    const { blocks } = await coffer.openRepository({ location: storage, password });
    await assert.rejects(blocks.get('0'.repeat(32)), { code: 'NOT_FOUND' });
    const first = await writing(repository, (writer) => writer.writeBlock(TEXT));
    assertSameBytes(await blocks.get(first), TEXT);
    const second = await writing(repository, (writer) => writer.writeBlock(TEXT.subarray(1)));
    assert.equal(await blocks.info(second), undefined);
    await blocks.refresh();
    assert.equal(await blocks.has(second), true);
  });

  test('that were lost are damage, not unknown', async () => {
    const { repository, storage, blocks } = await create();
    const id = await writing(repository, (writer) => writer.writeBlock(TEXT));
    const [pack] = await namesIn(storage, 'packs/');
    await storage.delete(pack);
    await assert.rejects(blocks.get(id), { code: 'DAMAGED' });
    await deleteAll(storage, 'index/');
    await storage.put(pack, TEXT);
    await assert.rejects(blocks.get(id), { code: 'DAMAGED' });
  });
});

describe('objects', () => {
  test('of every shape are named, read, streamed and verified', async () => {
    const { repository, storage, objects } = await create();
    const shapes = { 0: /^k/, 10: /^k/, 1000: /^k/, 100_000: /^Ik/, 900_000: /^II?k/ };
    let id;
    for (const [size, shape] of Object.entries(shapes)) {
      const bytes = TEXT.subarray(0, Number(size));
      id = await writing(repository, (writer) => writeObject(writer, bytes, { prefix: 'k' }));
      assert.match(id, shape);
      const reader = await objects.open(id);
      assert.equal(reader.length, bytes.length);
      for await (const chunk of reader.stream()) chunk.fill(0);
      assertSameBytes(await reader.read(), bytes);
      assertSameBytes(await reader.read(7, 50_000), bytes.subarray(7, 50_007));
      assertSameBytes(Buffer.concat(await collect(reader.stream(5))), bytes.subarray(5));
      await assert.rejects(reader.read(-1), { code: 'INVALID_ARGUMENT' });
      assert.equal((await objects.verify(id)).length, bytes.length);
    }
    const { blocks } = await objects.verify(id);
    assert.ok(blocks.length > 32 && blocks.includes(id.slice(-32)));
    const [{ pack, frameOffset }] = (await repository.blocks.info(blocks.at(-1))).copies;
    await flipBit(storage, pack, frameOffset);
    await assert.rejects(objects.verify(id), { code: 'DAMAGED', message: new RegExp(pack) });
    await assert.rejects(objects.open(`I${'0'.repeat(32)}`), { code: 'NOT_FOUND' });
  });

  test('keep the order of writes that were not awaited, and refuse misuse', async () => {
    const { repository, objects } = await create();
    const writer = await repository.openWriter();
    assert.throws(() => writer.createObject({ prefix: 'a' }), { code: 'INVALID_ARGUMENT' });
    const object = writer.createObject();
    const pieces = [seededBytes(9 * MiB), TEXT];
    const [, , id] = await Promise.all([
      ...pieces.map((bytes) => object.write(bytes)),
      object.finish(),
    ]);
    await assert.rejects(object.write(TEXT), /finished/);
    await assert.rejects(writer.pin([id]), { code: 'INVALID_ARGUMENT' });
    await writer.close();
    await assert.rejects(writer.writeBlock(TEXT), /closed/);
    await assert.rejects(writeObject(writer, TEXT), { code: 'FAILED' });
    assertSameBytes(await (await objects.open(id)).read(), Buffer.concat(pieces));
  });

  test('of terabytes, made of a few repeated lists, are quick to verify and pin', async () => {
    const { repository, objects } = await create();
    const writer = await repository.openWriter();
    let [block, length] = [await writer.writeBlock(Buffer.from('x')), 1];
    for (let level = 0; level < 11; level++, length *= 16) {
      const list = new BinaryWriter();
      for (let part = 0; part < 16; part++) list.varint(length).bytes(Buffer.from(block, 'hex'));
      block = await writer.writeBlock(list.view());
    }
    const id = 'I'.repeat(11) + block;
    await writer.pin('deep', [id]);
    const report = await objects.verify(id);
    assert.deepEqual([report.length, report.blocks.length], [2 ** 44, 12]);
    const reader = await objects.open(id);
    assert.equal(String(await reader.read(2 ** 44 - 3)), 'xxx');
    await assert.rejects(reader.read(), { code: 'INVALID_ARGUMENT', message: /stream/ });
  });

  test('are pinned even by a writer that was evicted, and never if unknown', async () => {
    const { location, calls } = watched(coffer.memoryStorage());
    const { repository } = await create({ location });
    const writer = await repository.openWriter();
    const id = await writeObject(writer, TEXT);
    await deleteAll(location, 'leases/');
    const pin = await writer.pin('mine', [id]);
    assert.deepEqual([pin.name, pin.objectIds], ['mine', [id]]);
    assert.equal(calls.filter((call) => call === 'put pending').length, 2);
    await assert.rejects((await repository.openWriter()).pin('x', ['0'.repeat(32)]), {
      code: 'NOT_FOUND',
    });
    assert.deepEqual(await repository.pins(), [pin]);
    assert.deepEqual(await namesIn(location, 'leases/'), []);
    assert.equal((await repository.verify({ readData: true })).ok, true);
  });
});

test("a user's own hash and cipher do the work, and are needed to open", async () => {
  const hmac =
    (key) =>
    (...pieces) =>
      createHmac('sha384', key).update(Buffer.concat(pieces)).digest();
  let bytesSealed = 0;
  const seal = (key, nonce, plain, sealed) => {
    bytesSealed += plain.length;
    secretbox.seal(key, nonce, plain, sealed);
  };
  const algorithms = {
    hashes: { MINE: { length: 48, create: hmac } },
    ciphers: { OWN: { ...secretbox, seal } },
  };
  const { repository, storage } = await create({
    algorithms,
    hash: 'MINE',
    cipher: 'OWN',
    jobs: 2,
  });
  const bytes = seededBytes(3 * MiB);
  const id = await writing(repository, (writer) => writeObject(writer, bytes));
  assert.match(id, /^I?[0-9a-f]{96}$/);
  assert.ok(bytesSealed > bytes.length);
  const options = { location: storage, password };
  await assert.rejects(coffer.openRepository(options), { code: 'UNSUPPORTED', message: /MINE/ });
  const { objects } = await coffer.openRepository({ ...options, algorithms });
  assertSameBytes(await (await objects.open(id)).read(), bytes);
});

test('splitterFrom shares the cuts, but not the ids', async () => {
  const blocksOf = async ({ repository, blocks }) => {
    await writing(repository, (writer) => writeObject(writer, TEXT.subarray(0, 100_000)));
    return (await collect(blocks.list())).sort((a, b) => a.length - b.length);
  };
  const first = await create();
  const [ours, theirs] = [
    await blocksOf(first),
    await blocksOf(await create({ splitterFrom: first.repository })),
  ];
  assert.deepEqual(
    theirs.map(({ length }) => length),
    ours.map(({ length }) => length),
  );
  assert.notEqual(theirs[0].id, ours[0].id);
  await assert.rejects(create({ splitterFrom: '/a/path' }), { code: 'INVALID_ARGUMENT' });
});
