import assert from 'node:assert/strict';
import { readdirSync } from 'node:fs';
import { test } from 'node:test';
import { KiB, MiB } from '#src/base/bytes.js';
import { unless } from '#src/base/errors.js';
import { withFaults } from '#src/storage/faults.js';
import { FilesystemStorage } from '#src/storage/filesystem.js';
import { memoryStorage } from '#src/storage/memory.js';
import { layoutOf, PAYLOAD, positionsOf, SECTOR } from '#src/storage/parity/layout.js';
import { Labeller } from '#src/storage/parity/sector.js';
import { temporaryFolder } from '../support/folders.js';
import { assertSurvivesMutation, mutations } from '../support/mutate.js';
import { alter, parityOver, spoil, spoilSectors, withUnreadable } from '../support/parity.js';
import { fc } from '../support/property.js';
import { seededBytes, seededRandom } from '../support/random.js';
import { describeStorage } from '../support/storage-conformance.js';

describeStorage('parity in memory', () => parityOver().storage);
describeStorage(
  'parity in a folder',
  () => parityOver(new FilesystemStorage(temporaryFolder()), { percent: 100 }).storage,
);

const NAME = 'some/blob';
const sizes = fc.oneof(
  fc.constantFrom(0, 1, PAYLOAD - 1, PAYLOAD, 2 * PAYLOAD),
  fc.nat(150).map((sectors) => sectors * 4001),
);

async function stored(size, options, below) {
  const parts = parityOver(below, options);
  const bytes = seededBytes(size);
  await parts.storage.put(NAME, bytes);
  const layout = layoutOf(size, options?.percent ?? 5);
  return { ...parts, bytes, layout, original: Buffer.from(await parts.below.get(NAME)) };
}

/** It reads right, is reported, and is rewritten to the very bytes that were first stored. */
async function assertMends({ storage, below, bytes, original }) {
  assert.ok(bytes.equals(await storage.get(NAME)));
  assert.ok(bytes.equals(await storage.get(NAME, { offset: 0, length: bytes.length })));
  assert.match((await storage.examine(NAME)).flaw, /^some\/blob .*Nothing is lost.*coffer repair/);
  assert.equal(await storage.mend(NAME), true);
  assert.ok(original.equals(await below.get(NAME)));
  assert.equal(await storage.mend(NAME), false);
}

test('any two bad runs of 4 KiB, at any alignment, lose nothing', async () => {
  const places = fc.tuple(fc.nat(200), fc.oneof(fc.constantFrom(0, 1, 4088, 4092), fc.nat(4095)));
  await fc.assert(
    fc.asyncProperty(sizes, places, places, async (size, ...runs) => {
      const blob = await stored(size);
      await alter(blob.below, NAME, (bytes) => {
        for (const [sector, shift] of runs) {
          const offset = (sector % blob.layout.sectors) * SECTOR + shift;
          bytes.fill(0x77, offset, Math.min(offset + SECTOR, bytes.length));
        }
      });
      await assertMends(blob);
    }),
  );
});

test('two bad sectors in every stripe lose nothing, at any percentage', async () => {
  await fc.assert(
    fc.asyncProperty(sizes, fc.integer({ min: 1, max: 100 }), async (size, percent) => {
      const blob = await stored(size, { percent });
      const { pick } = seededRandom(size + percent);
      const lost = Array.from({ length: blob.layout.stripes }, (_, stripe) => {
        const positions = positionsOf(stripe, blob.layout);
        return [pick(positions), pick(positions)];
      });
      await spoilSectors(blob.below, NAME, new Set(lost.flat()));
      await assertMends(blob);
    }),
    { numRuns: 40 },
  );
});

test('a run of 256 KiB or far more in a full pack loses nothing', async () => {
  for (const size of [16 * MiB, 26 * MiB]) {
    const { storage, below, bytes, layout, original } = await stored(size);
    const runs = [
      [0, 256 * KiB],
      [layout.dataSectors * SECTOR - 100_001, 256 * KiB],
      [layout.storedSize - 256 * KiB, 256 * KiB],
      [5 * MiB + 4095, 820 * KiB],
    ];
    for (const [offset, length] of runs) {
      await below.put(NAME, Buffer.from(original).fill(0, offset, offset + length));
      assert.ok(bytes.equals(await storage.get(NAME)), `${length} at ${offset}`);
    }
  }
});

test('beyond the bound, a read gives the right bytes or fails, and nothing is rewritten', async () => {
  await fc.assert(
    fc.asyncProperty(fc.uniqueArray(fc.nat(24), { maxLength: 25 }), async (positions) => {
      const { storage, below, bytes, layout } = await stored(20 * PAYLOAD + 9);
      await spoilSectors(below, NAME, positions);
      const isLost = (at) =>
        positions.includes(at) && positions.filter((other) => other % 2 === at % 2).length > 2;
      for (let at = 0; at < layout.dataSectors; at++) {
        const reading = storage.get(NAME, { offset: at * PAYLOAD, length: 9 });
        if (isLost(at)) await assert.rejects(reading, { code: 'DAMAGED', message: /some\/blob/ });
        else assert.deepEqual(await reading, bytes.subarray(at * PAYLOAD, at * PAYLOAD + 9));
      }
      if (!positions.some((at) => at < layout.dataSectors && isLost(at))) return;
      const before = await below.get(NAME);
      await assert.rejects(storage.get(NAME), { code: 'DAMAGED' });
      await assert.rejects(storage.examine(NAME), { code: 'DAMAGED' });
      assert.equal(await storage.mend(NAME), false);
      assert.deepEqual(await below.get(NAME), before);
    }),
    { numRuns: 40 },
  );
});

test('one flipped bit is noticed in a payload, padding, a label, parity or the tail', async () => {
  const blob = await stored(PAYLOAD + 10);
  const label = Array.from({ length: 16 }, (_, at) => PAYLOAD + at);
  const offsets = [0, 1, 2, 3, 4, 5].flatMap((sector) =>
    [0, 2000, ...label].map((at) => sector * SECTOR + at),
  );
  for (const offset of [...offsets, 6 * SECTOR, blob.layout.storedSize - 1]) {
    await alter(blob.below, NAME, (bytes) => void (bytes[offset] ^= 1 << (offset % 8)));
    await assertMends(blob);
  }
});

test('a sector that is zeroed, misplaced or from another blob is bad', async () => {
  const blob = await stored(10 * PAYLOAD);
  const elsewhere = parityOver();
  for (const name of [NAME, 'other']) {
    await elsewhere.storage.put(name, seededBytes(10 * PAYLOAD, 'other'));
  }
  const sectorOf = (bytes, at) => bytes.subarray(at * SECTOR, (at + 1) * SECTOR);
  const strays = [
    Buffer.alloc(SECTOR),
    sectorOf(blob.original, 1),
    sectorOf(await elsewhere.below.get('other'), 0),
    sectorOf(await elsewhere.below.get(NAME), 0),
  ];
  for (const stray of strays) {
    await alter(blob.below, NAME, (bytes) => bytes.set(stray));
    await assertMends(blob);
  }
});

test('parity that is wrong under a right checksum is found, and never gives wrong bytes', async () => {
  const blob = await stored(10 * PAYLOAD);
  const plant = () =>
    alter(blob.below, NAME, (bytes) => {
      spoil(bytes, 12 * SECTOR, 1);
      const labeller = new Labeller(NAME, bytes, blob.layout);
      for (let at = 0; at < blob.layout.sectors; at++) labeller.add(at);
      labeller.finish();
    });
  await plant();
  await assertMends(blob);
  await plant();
  await spoilSectors(blob.below, NAME, [0]);
  await assert.rejects(blob.storage.get(NAME), { code: 'DAMAGED', message: /doesn't agree/ });
});

test('sectors that fail with a disk error are mended, in few reads', async () => {
  const blob = await stored(2 * MiB + 5);
  for (const positions of [[0, 1], [300], [blob.layout.sectors]]) {
    let reads = 0;
    const disk = withUnreadable(blob.below, NAME, positions);
    const { storage } = parityOver(withFaults(disk, () => void reads++));
    assert.ok(blob.bytes.equals(await storage.get(NAME)));
    assert.ok(reads < 80, `${reads} reads`);
    await assertMends({ ...blob, storage });
  }
});

test('a blob that is cut short or added to is mended, and listed at its size', async () => {
  const size = MiB;
  const blob = await stored(size, { isLikely: (listed) => listed.size % KiB === 0 });
  const { storedSize, dataSectors } = blob.layout;
  const lengths = [storedSize - 1, storedSize + 1, storedSize + 70_000, dataSectors * SECTOR];
  for (const length of lengths) {
    await alter(blob.below, NAME, (bytes) => Buffer.concat([bytes, seededBytes(MiB)], length));
    assert.deepEqual(await blob.storage.list(''), [{ name: NAME, size }]);
    await assertMends(blob);
  }
  for (const length of [dataSectors * SECTOR - 1, 100 * SECTOR, 10, 0]) {
    await blob.below.put(NAME, blob.original.subarray(0, length));
    const [listed] = await blob.storage.list('');
    assert.ok(listed.size < size, 'a blob with data lost must not pass for whole');
    await assert.rejects(blob.storage.get(NAME), { code: 'DAMAGED' });
  }
});

test('a listing reads nothing, and a range only its own sectors', async () => {
  const below = memoryStorage();
  const { bytes } = await stored(MiB, {}, below);
  await spoilSectors(below, NAME, [9, 12]);
  const reads = [];
  const get = (name, range) => reads.push(range) && below.get(name, range);
  const { storage, warnings } = parityOver({ ...below, get });
  assert.deepEqual(await storage.list(''), [{ name: NAME, size: MiB }]);
  const read = await storage.get(NAME, { offset: 10 * PAYLOAD, length: 2 * PAYLOAD });
  assert.ok(bytes.subarray(10 * PAYLOAD, 12 * PAYLOAD).equals(read));
  assert.deepEqual(reads, [{ offset: 10 * SECTOR, length: 2 * SECTOR }]);
  assert.deepEqual(warnings, []);

  for (const at of [9, 12]) await storage.get(NAME, { offset: at * PAYLOAD, length: 1 });
  assert.equal(warnings.length, 1);
  assert.match(warnings[0], /^some\/blob has 2 bad sectors\. Nothing is lost/);
});

test('a blob past mending is fetched whole once, however many of its ranges are tried', async () => {
  for (const positions of [[0, 2, 4], [...Array(14).keys()]]) {
    const { below } = await stored(9 * PAYLOAD);
    await spoilSectors(below, NAME, positions);
    const ranges = [];
    const get = (name, range) => ranges.push(range) && below.get(name, range);
    const { storage } = parityOver({ ...below, get });
    for (let offset = 0; offset < 5; offset++) {
      await assert.rejects(storage.get(NAME, { offset, length: 1 }), { code: 'DAMAGED' });
    }
    assert.equal(ranges.filter((range) => range === undefined).length, 1);
  }
});

test('any range of a blob with a bad sector reads right', async () => {
  const { storage, below, bytes } = await stored(9 * PAYLOAD);
  await spoilSectors(below, NAME, [4]);
  const ends = fc.oneof(
    fc.nat(bytes.length),
    fc.nat(9).map((sector) => sector * PAYLOAD),
  );
  await fc.assert(
    fc.asyncProperty(ends, ends, async (a, b) => {
      const [offset, length] = [Math.min(a, b), Math.abs(a - b)];
      const read = await storage.get(NAME, { offset, length });
      assert.ok(bytes.subarray(offset, offset + length).equals(read));
    }),
  );
});

test('large puts at once and in turn keep their bytes apart', async () => {
  const { storage } = parityOver(new FilesystemStorage(temporaryFolder()));
  const contents = (number) => seededBytes(2 * MiB - number * 5000, number);
  for (const round of [0, 3]) {
    const numbers = [round, round + 1, round + 2];
    await Promise.all(numbers.map((number) => storage.put(`n${number}`, contents(number))));
  }
  for (let number = 0; number < 6; number++) {
    const { bytes, flaw } = await storage.examine(`n${number}`);
    assert.ok(contents(number).equals(bytes));
    assert.equal(flaw, undefined);
  }
});

test('mending does not bring back a blob that was deleted after it was read', async () => {
  const folder = new FilesystemStorage(temporaryFolder());
  const replace = (name, bytes) => folder.replace(name, bytes);
  for (const [disk, options] of [[memoryStorage()], [folder, { replace }]]) {
    await stored(100, {}, disk);
    await spoilSectors(disk, NAME, [0]);
    const get = (name, range) => disk.get(name, range).finally(() => disk.delete(name));
    const { storage } = parityOver({ ...withFaults(disk, () => undefined), get }, options);
    assert.equal(await storage.mend(NAME), false);
    assert.deepEqual(await disk.list(''), []);
    assert.equal(await storage.mend(NAME), false);
  }
  assert.deepEqual(readdirSync(`${folder.folder}/some`), []);
});

test('a failure of storage is not taken for damage', async () => {
  const { below } = await stored(100);
  const { storage } = parityOver(withFaults(below, () => 'fail'));
  await assert.rejects(storage.get(NAME, { offset: 0, length: 1 }), { code: 'STORAGE_FAILED' });
  await assert.rejects(storage.mend(NAME), { code: 'STORAGE_FAILED' });
});

test('mutated input gives the right bytes or DAMAGED', async () => {
  const { storage, below, bytes, original } = await stored(8 * PAYLOAD + 100);
  const mended = await assertSurvivesMutation(original, async (variant) => {
    await below.put(NAME, variant);
    assert.equal((await storage.list('')).length, 1);
    assert.ok(bytes.equals(await storage.get(NAME)));
  });
  assert.ok(mended > 0);
});

test('labels with absurd values and right checksums give no wrong bytes', async () => {
  const { storage, below, bytes, layout, original } = await stored(100);
  for (const fields of mutations(original.subarray(PAYLOAD + 3, PAYLOAD + 8), 200)) {
    const padded = Buffer.concat([fields], 5);
    const claimed = { ...layout, percent: padded[0], size: padded.readUInt32BE(1) };
    const variant = Buffer.from(original);
    const labeller = new Labeller(NAME, variant, claimed);
    for (let at = 0; at < layout.sectors; at++) labeller.add(at);
    labeller.finish();
    await below.put(NAME, variant);
    const read = await unless(storage.get(NAME), 'DAMAGED');
    if (read) assert.ok(Buffer.concat([bytes], claimed.size).equals(read));
  }
});
