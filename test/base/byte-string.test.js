import assert from 'node:assert/strict';
import { test } from 'node:test';
import {
  fromBytes,
  fromText,
  joinPath,
  splitPath,
  toBytes,
  toText,
} from '#src/base/byte-string.js';
import { fc } from '../support/property.js';

/** Whole characters mixed with stray bytes: random bytes alone are seldom UTF-8. */
const anyBytes = fc
  .array(fc.oneof(fc.string({ unit: 'binary', maxLength: 2 }), fc.uint8Array({ maxLength: 3 })))
  .map((pieces) => Buffer.concat(pieces.map((piece) => Buffer.from(piece))));

test('any bytes survive as a byte string and as text', () => {
  fc.assert(
    fc.property(anyBytes, (bytes) => {
      assert.deepEqual(toBytes(fromText(toText(fromBytes(bytes)))), bytes);
    }),
    { numRuns: 2000 },
  );
});

test('text is UTF-8', () => {
  fc.assert(
    fc.property(fc.string({ unit: 'binary' }), (text) => {
      assert.deepEqual(toBytes(fromText(text)), Buffer.from(text));
      assert.equal(toText(fromText(text)), text);
    }),
  );
});

test("only the bytes that aren't UTF-8 are escaped", () => {
  const texts = {
    '61ffc3a9': 'a\udcffé',
    efbbbf80: '\ufeff\udc80',
    c080: '\udcc0\udc80',
    edb280: '\udced\udcb2\udc80',
    f09f9280: '\u{1f480}',
    f09f928080: '\u{1f480}\udc80',
    f09f92: '\udcf0\udc9f\udc92',
  };
  for (const [hex, text] of Object.entries(texts)) {
    assert.equal(toText(fromBytes(Buffer.from(hex, 'hex'))), text);
    assert.equal(toBytes(fromText(text)).toString('hex'), hex);
  }
});

test('byte strings sort in byte order', () => {
  fc.assert(
    fc.property(anyBytes, anyBytes, (a, b) => {
      assert.equal(fromBytes(a) < fromBytes(b), Buffer.compare(a, b) < 0);
    }),
  );
});

test('paths split and join', () => {
  for (const [path, folder, name] of [
    ['', '', ''],
    ['a', '', 'a'],
    ['/', '/', ''],
    ['/a', '/', 'a'],
    ['a/b/c', 'a/b', 'c'],
  ]) {
    assert.deepEqual(splitPath(path), { folder, name });
    assert.equal(joinPath(folder, name), path);
  }
});
