import assert from 'node:assert/strict';
import { describe, test } from 'node:test';
import { toBytes } from '#src/base/byte-string.js';
import { MiB } from '#src/base/bytes.js';
import { blockIdToHex, MAX_BLOCK } from '#src/block/frame.js';
import { MAX_PACK } from '#src/block/pack.js';
import { secretbox } from '#src/crypto/ciphers.js';
import { recordDamage } from '#src/repository/condemnations.js';
import { WriteSession } from '#src/repository/write-session.js';
import { seededBytes, seededText } from '../support/random.js';
import { flipBit, keylessRepository, namesIn } from '../support/repository.js';
import {
  assertSameBytes,
  condemn,
  deleteAll,
  inSession,
  watched,
  writeBlocks,
} from '../support/writing.js';

const BLOCK = seededBytes(3000);
const reopen = ({ storage }) => keylessRepository({ location: storage });
const countsOf = (repository) => repository.blocks.codec.counters.read();

async function withOneBlock() {
  const repository = await keylessRepository();
  const [id] = await writeBlocks(repository, [BLOCK]);
  const [pack] = await namesIn(repository.storage, 'packs/');
  return { repository, storage: repository.storage, id, pack };
}

async function withTwoCopies() {
  const made = await withOneBlock();
  await condemn(made.repository, [made.pack]);
  await writeBlocks(made.repository, [BLOCK]);
  const copies = (await (await reopen(made)).blocks.view()).locate(made.id);
  assert.equal(copies.length, 2);
  return { ...made, packs: copies.map(({ pack }) => pack.name) };
}

async function truncate(storage, name, length) {
  await storage.put(name, (await storage.get(name)).subarray(0, length));
}

/** Under a master key of 32 bytes of 7. Computed with Python's hashlib and hmac. */
const IDS_OF_ABC = {
  'BLAKE2B-128': '7ad887c38e8a57ee97ea2dd824c4cc69',
  'BLAKE2B-256': 'f9d01f62d2bee901209315b6309578cf6165a09927050cfe18ac6ad83faded35',
  'HMAC-SHA256': 'ed46d1e64bd03955780b38806f7d9a3eea6d72e5829eb105e1e634c0949da2ea',
};

for (const [hash, expected] of Object.entries(IDS_OF_ABC)) {
  test(`${hash} gives its pinned block id, and its blocks come back`, async () => {
    const format = { hash, cipher: 'AES-256-GCM-SIV' };
    const repository = await keylessRepository({ format, masterKey: Buffer.alloc(32, 7) });
    const [id] = await writeBlocks(repository, [Buffer.from('abc')]);
    assert.equal(blockIdToHex(id), expected);
    await deleteAll(repository.storage, 'index/');
    assertSameBytes(await repository.blocks.get(id), Buffer.from('abc'));
  });
}

test('blocks of every size come back, from packs of bounded size', async () => {
  const repository = await keylessRepository();
  const sizes = [0, 1, MiB / 2 - 1, MiB / 2, 7 * MiB - 9999, MAX_BLOCK, MAX_BLOCK, 5];
  const blocks = sizes.map((size, seed) => seededBytes(size, seed));
  const ids = await writeBlocks(repository, blocks);
  const packs = await repository.storage.list('packs/');
  assert.ok(packs.length > 1 && packs.every(({ size }) => size <= MAX_PACK));
  await deleteAll(repository.storage, 'index/');
  const reader = await reopen(repository);
  for (const [place, id] of ids.entries())
    assertSameBytes(await reader.blocks.get(id), blocks[place]);
  await assert.rejects(writeBlocks(repository, [Buffer.alloc(MAX_BLOCK + 1)]), {
    code: 'INVALID_ARGUMENT',
  });
});

test('small blocks share a frame only if the repository is solid', async () => {
  for (const solid of [true, false]) {
    const repository = await keylessRepository({ format: { solid } });
    const ids = await writeBlocks(
      repository,
      [1, 2, 3].map((seed) => seededText(1000, seed)),
    );
    const view = await repository.blocks.view();
    assert.equal(new Set(ids.map((id) => view.locate(id)[0].frame.offset)).size, solid ? 1 : 3);
  }
});

test('a block is stored once, and the counters say so', async () => {
  const repository = await keylessRepository();
  const hashedAtFirst = countsOf(repository).bytesHashed;
  const [id] = await writeBlocks(repository, [BLOCK, BLOCK]);
  await writeBlocks(repository, [BLOCK]);
  await repository.blocks.get(id);
  const blobs = await repository.storage.list('');
  assert.equal(blobs.length, 2);
  assert.deepEqual(countsOf(repository), {
    bytesRead: BLOCK.length + repository.suite.sealer.overhead,
    bytesWritten: blobs[0].size + blobs[1].size,
    bytesHashed: hashedAtFirst + 4 * BLOCK.length,
    bytesSealed: BLOCK.length,
    blocksWritten: 1,
    blocksPresent: 2,
    blocksInvalid: 0,
  });
  for (const { name } of blobs) {
    const stored = Buffer.from(await repository.storage.get(name));
    assert.ok(!stored.includes(toBytes(id)) && !stored.includes(BLOCK.subarray(0, 8)));
  }
});

describe('packs are the truth', () => {
  const INDEX_LOSSES = {
    deleted: (storage) => deleteAll(storage, 'index/'),
    damaged: async (storage) => flipBit(storage, (await namesIn(storage, 'index/'))[0], -1),
  };
  for (const [how, lose] of Object.entries(INDEX_LOSSES)) {
    test(`with its index ${how}, a pack is read, reused and indexed again`, async () => {
      const { storage, id, pack } = await withOneBlock();
      await lose(storage);
      const { location, calls } = watched(storage);
      const repository = await keylessRepository({ location });
      assertSameBytes(await repository.blocks.get(id), BLOCK);
      assert.ok(calls.every((call) => /^(get|list) /.test(call)));
      await writeBlocks(repository, [BLOCK]);
      assert.deepEqual(await namesIn(storage, 'packs/'), [pack]);
      const { recovered, view } = await (await reopen({ storage })).blocks.catalog();
      assert.deepEqual([recovered, view.canReuse(id)], [[], true]);
    });
  }

  const HARMS = {
    'cut short': ({ storage, pack }) => truncate(storage, pack, -1),
    condemned: ({ repository, pack }) => condemn(repository, [pack]),
    'recorded as damaged': ({ repository, pack }) => recordDamage(repository.records, pack),
    'perhaps named by a damaged condemnation': ({ storage }) => storage.put('condemned/x', BLOCK),
    'condemned under a malformed name': ({ repository, pack }) =>
      condemn(repository, [pack.slice(9)]),
  };
  for (const [how, harm] of Object.entries(HARMS)) {
    test(`a pack that is ${how} is still read, but not reused`, async () => {
      const made = await withOneBlock();
      await harm(made);
      await inSession(made.repository, async ({ blocks }) => {
        assert.equal(blocks.has(made.id), false);
        assertSameBytes(await blocks.get(made.id), BLOCK);
        await blocks.write(BLOCK);
      });
      await made.storage.delete(made.pack);
      assertSameBytes(await (await reopen(made)).blocks.get(made.id), BLOCK);
    });
  }

  test('a missing pack is named, and its blocks are stored again', async () => {
    const { repository, storage, id, pack } = await withOneBlock();
    await storage.delete(pack);
    await assert.rejects(repository.blocks.get(id), { code: 'DAMAGED', message: new RegExp(pack) });
    await writeBlocks(repository, [BLOCK]);
    assertSameBytes(await repository.blocks.get(id), BLOCK);
  });

  test('a pack with neither index nor table is reported, and stops nothing', async () => {
    const { repository, storage, id, pack } = await withOneBlock();
    await deleteAll(storage, 'index/');
    await truncate(storage, pack, 10);
    assert.deepEqual([...(await repository.blocks.catalog()).damaged.keys()], [pack]);
    await writeBlocks(repository, [BLOCK]);
    assertSameBytes(await repository.blocks.get(id), BLOCK);
  });
});

describe('every copy is tried', () => {
  test('whichever is damaged, and the read fails only if all are', async () => {
    for (const bad of [0, 1]) {
      const { storage, id, packs } = await withTwoCopies();
      await flipBit(storage, packs[bad], 100);
      const reader = await reopen({ storage });
      assertSameBytes(await reader.blocks.get(id), BLOCK);
      assert.equal(countsOf(reader).blocksInvalid, 1 - bad);
      await flipBit(storage, packs[1 - bad], 100);
      await assert.rejects((await reopen({ storage })).blocks.get(id), { code: 'DAMAGED' });
    }
  });

  test("even if one can't be fetched, which isn't taken for damage", async () => {
    const { storage, id, packs } = await withTwoCopies();
    const { location } = watched(storage, ({ name }) => (name === packs[0] ? 'fail' : undefined));
    assertSameBytes(await (await keylessRepository({ location })).blocks.get(id), BLOCK);
    await flipBit(storage, packs[1], 100);
    await assert.rejects((await keylessRepository({ location })).blocks.get(id), {
      code: 'STORAGE_FAILED',
    });
  });

  test('even one that was made after the packs were listed', async () => {
    const { repository, storage, id, pack } = await withOneBlock();
    const reader = await reopen(repository);
    await reader.blocks.catalog();
    await storage.delete(pack);
    await writeBlocks(repository, [BLOCK]);
    assertSameBytes(await reader.blocks.get(id), BLOCK);
  });

  test('even one that the writer has not flushed', async () => {
    const { repository, storage, id, pack } = await withOneBlock();
    await flipBit(storage, pack, 100);
    await recordDamage(repository.records, pack);
    await inSession(repository, async ({ blocks }) => {
      await blocks.write(BLOCK);
      assertSameBytes(await blocks.get(id), BLOCK);
    });
  });
});

test("an authentic frame in another's place fails the check of its id", async () => {
  const { repository, storage, id, pack } = await withOneBlock();
  await writeBlocks(repository, [seededBytes(BLOCK.length, 'other')]);
  const other = (await namesIn(storage, 'packs/')).find((name) => name !== pack);
  await storage.put(pack, await storage.get(other));
  await assert.rejects(repository.blocks.get(id), { code: 'DAMAGED', message: /doesn't hold/ });
});

test('a block that failed to be sealed never passes for stored', async (t) => {
  let isBroken = false;
  const seal = (...args) => (isBroken ? assert.fail('no memory') : secretbox.seal(...args));
  const repository = await keylessRepository({
    format: { cipher: 'FLAKY', solid: false },
    algorithms: { ciphers: { FLAKY: { ...secretbox, seal } } },
  });
  const session = await WriteSession.begin(repository);
  t.after(() => session.close());
  isBroken = true;
  await assert.rejects(session.blocks.write(BLOCK), /no memory/);
  isBroken = false;
  await assert.rejects(session.blocks.write(BLOCK), /no memory/);
  await assert.rejects(session.blocks.flush(), /no memory/);
});

test('a flush covers earlier blocks, even if later work takes their frame away', async () => {
  const repository = await keylessRepository();
  await inSession(repository, async ({ blocks }) => {
    const id = await blocks.write(BLOCK);
    const flushing = blocks.flush();
    const gate = flushing.then(() => reopen(repository));
    await blocks.packFrom(async () => {
      const frames = blocks.encoder.takeAllFrames();
      assertSameBytes(await (await gate).blocks.get(id), BLOCK);
      return { frames };
    });
  });
});
