import assert from 'node:assert/strict';
import { readFileSync } from 'node:fs';
import { describe, test } from 'node:test';
import { MiB, sharedBytes } from '#src/base/bytes.js';
import { builtInZstd, decompressBounded, nativeZstd, portableZstd } from '#src/platform/zstd.js';
import { assertSurvivesMutation, everyTruncation } from '../support/mutate.js';
import { needs } from '../support/needs.js';
import { seededBytes, seededText } from '../support/random.js';

const AVAILABLE = [nativeZstd(), builtInZstd(), await portableZstd()].filter(Boolean);
const damage = { code: 'DAMAGED', message: /^The frame/ };

/** A frame made by hand (RFC 8878): a header, then one block that repeats a byte `count` times. */
function repeatingFrame(header, count) {
  const block = Buffer.from([0, 0, 0, 0x61]);
  block.writeUIntLE((count << 3) | 0b011, 0, 3);
  return Buffer.concat([Buffer.from(`28b52ffd${header}`, 'hex'), block]);
}

test('a fast path is among those compared', needs(AVAILABLE.length > 1, 'zstd-napi'), () => {
  assert.match(AVAILABLE[0].name, /zstd-napi|node:zlib/);
});

for (const zstd of AVAILABLE) {
  const decompress = (frame, limit = MiB) => decompressBounded(zstd, frame, limit, 'The frame');
  const compress = (plain) => Buffer.from(zstd.compress(plain, 3));

  describe(zstd.name, () => {
    test('reads what each implementation writes, at every width of the size field', () => {
      const lengths = [0, 1, 255, 256, 65791, 65792, 5 * MiB];
      const inputs = [...lengths.map((length) => seededText(length)), seededBytes(MiB)];
      for (const writer of AVAILABLE) {
        for (const plain of inputs) {
          const shared = sharedBytes(plain.length + 1).subarray(1);
          shared.set(plain);
          const result = decompress(writer.compress(shared, 3), plain.length);
          assert.ok(plain.equals(result), `${plain.length} bytes from ${writer.name}`);
        }
      }
    });

    test('compresses more at a higher level', () => {
      const plain = readFileSync(import.meta.filename);
      const [low, high] = [1, 19].map((level) => zstd.compress(plain, level).length);
      assert.ok(high < low && low < 0.7 * plain.length, `${low} and ${high} bytes`);
    });

    test('never makes more than the limit, whatever the header says', () => {
      assert.equal(Buffer.from(decompress(repeatingFrame('2003', 3), 3)).toString(), 'aaa');
      assert.throws(() => decompress(repeatingFrame('2003', 3), 2), damage);
      const headers = {
        'too small a size': '2003',
        'too large a size': '20ff',
        'no size': '0058',
        'an absurd size': 'e0ffffffffffffff7f',
        'a dictionary': '210164',
      };
      for (const [flaw, header] of Object.entries(headers)) {
        assert.throws(() => decompress(repeatingFrame(header, 100)), damage, flaw);
      }
    });

    test('a cut or mutated frame fails only as damage, and spoils no later call', async () => {
      const plain = seededText(600);
      const frame = compress(plain);
      for (const cut of everyTruncation(frame)) assert.throws(() => decompress(cut), damage);
      await assertSurvivesMutation(frame, decompress);
      assert.ok(plain.equals(decompress(frame)));
    });
  });
}
