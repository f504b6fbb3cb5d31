import assert from 'node:assert/strict';
import { createHash } from 'node:crypto';
import { readFileSync } from 'node:fs';
import { test } from 'node:test';
import { crc32 } from 'node:zlib';
import { MiB } from '#src/base/bytes.js';
import { encodeBlob } from '#src/storage/parity/encode.js';
import { layoutOf, PAYLOAD, SECTOR, sizeOfStored } from '#src/storage/parity/layout.js';
import { encodeStripe, mendStripe } from '#src/storage/parity/reed-solomon.js';
import { fc } from '../support/property.js';
import { seededBytes } from '../support/random.js';

const percents = fc.integer({ min: 1, max: 100 });
const encode = (name, bytes, percent, space) =>
  encodeBlob(name, bytes, layoutOf(bytes.length, percent), space);

function u32(value) {
  const bytes = Buffer.alloc(4);
  bytes.writeUInt32BE(value >>> 0);
  return bytes;
}

/** Follows the format page a byte at a time, with none of the product's code. */
function encodeByTheBook(name, contents, percent) {
  const data = Math.floor(contents.length / 4080) + 1;
  const stripes = Math.max(2, Math.ceil((data * percent) / 200));
  const payloads = Array.from({ length: data + 2 * stripes }, () => Buffer.alloc(4080));
  for (let at = 0; at < data; at++) contents.copy(payloads[at], 0, 4080 * at);
  for (let stripe = 0; stripe < stripes; stripe++) {
    const members = payloads.filter((_, position) => position % stripes === stripe);
    const [p, q] = members.splice(-2);
    for (const member of members) {
      member.forEach((byte, at) => {
        p[at] ^= byte;
        q[at] = (q[at] << 1) ^ (q[at] & 0x80 ? 0x11d : 0) ^ byte;
      });
    }
  }
  const starts = payloads.map((payload, position) =>
    Buffer.concat([payload, u32(position * 256 + percent), u32(contents.length)]),
  );
  const sums = starts.map((start) => crc32(Buffer.concat([Buffer.from(name), start])));
  const fingerprint = crc32(Buffer.concat(sums.slice(0, data).map(u32)));
  const sectors = starts.flatMap((start, at) => [
    start,
    u32(fingerprint),
    u32(sums[at] ^ fingerprint),
  ]);
  return Buffer.concat([...sectors, Buffer.alloc((contents.length % 4080) + 1)]);
}

test('the encoding is that of the format page, whatever its buffer held', () => {
  fc.assert(
    fc.property(fc.nat(60), fc.nat(PAYLOAD - 1), percents, (sectors, more, percent) => {
      const bytes = seededBytes(sectors * PAYLOAD + more);
      const encoded = encode('a/b', bytes, percent, Buffer.alloc(MiB, 0xee));
      assert.ok(encoded.equals(encodeByTheBook('a/b', bytes, percent)));
    }),
  );
});

test('the example in the format page is what the code gives', () => {
  const page = readFileSync(new URL('../../docs/format.md', import.meta.url), 'utf8');
  const stored = encode('test', Buffer.from('abc'), 5);
  assert.ok(page.includes(`${stored.length.toLocaleString('en')} bytes`));
  assert.ok(page.includes(stored.toString('hex', PAYLOAD, SECTOR)));
  assert.ok(page.includes(createHash('sha256').update(stored).digest('hex')));
});

test('a stored length gives the size exactly', () => {
  for (let percent = 1; percent <= 100; percent++) {
    for (let sectors = 0; sectors < 7000; sectors += sectors < 900 ? 1 : 37) {
      for (const size of [sectors * PAYLOAD, (sectors + 1) * PAYLOAD - 1]) {
        assert.equal(sizeOfStored(layoutOf(size, percent).storedSize, percent), size);
      }
    }
  }
});

test('a length that no blob has gives no size', () => {
  fc.assert(
    fc.property(fc.nat(30 * MiB), percents, (length, percent) => {
      const size = sizeOfStored(length, percent);
      if (size !== undefined) assert.equal(layoutOf(size, percent).storedSize, length);
      assert.equal(sizeOfStored(length - (length % SECTOR), percent), undefined);
    }),
  );
});

test('a full pack grows by the percentage, and about half a percent more', () => {
  for (const percent of [1, 5, 10]) {
    const growth = 100 * (layoutOf(16 * MiB, percent).storedSize / (16 * MiB) - 1);
    assert.ok(growth > percent && growth < percent + 0.55, `${growth} for ${percent}`);
  }
});

test('any one or two sectors of a stripe can be worked out', () => {
  for (const data of [0, 1, 2, 5, 9, 200]) {
    const stripe = Array.from({ length: data + 2 }, (_, position) => position);
    const sound = Buffer.from(seededBytes(stripe.length * SECTOR));
    encodeStripe(sound, stripe);
    const tried = data < 200 ? stripe : [0, 1, 100, 199, 200, 201];
    for (const x of tried) {
      for (const y of tried.filter((position) => position >= x)) {
        const sectors = Buffer.from(sound);
        const lost = [...new Set([x, y])];
        for (const at of lost) sectors.fill(0x5a, at * SECTOR, at * SECTOR + PAYLOAD);
        mendStripe(sectors, stripe, lost);
        assert.ok(sectors.equals(sound), `${lost} of ${data}`);
      }
    }
  }
});
