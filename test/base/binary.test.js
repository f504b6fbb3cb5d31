import assert from 'node:assert/strict';
import { test } from 'node:test';
import { BinaryReader, BinaryWriter } from '#src/base/binary.js';
import { fromBytes } from '#src/base/byte-string.js';
import { assertSurvivesMutation, everyTruncation } from '../support/mutate.js';
import { fc } from '../support/property.js';

const readerOf = (hex) => new BinaryReader(Buffer.from(hex, 'hex'), 'The record');

test('varints are unsigned LEB128', () => {
  const encodings = {
    0: '00',
    127: '7f',
    128: '8001',
    624485: 'e58e26',
    4294967296: '8080808010',
    9007199254740991: 'ffffffffffffff0f',
    9007199254740992: '8080808080808010',
    '9007199254740993': '8180808080808010',
    '18446744073709551615': 'ffffffffffffffffff01',
  };
  for (const [value, hex] of Object.entries(encodings)) {
    assert.equal(new BinaryWriter().bigVarint(BigInt(value)).view().toString('hex'), hex);
    assert.equal(readerOf(hex).bigVarint(), BigInt(value));
  }
});

test('any sequence of fields reads back', () => {
  const field = fc.oneof(
    fc.tuple(fc.constant('byte'), fc.nat(255)),
    fc.tuple(fc.constant('varint'), fc.oneof(fc.nat(), fc.maxSafeNat())),
    fc.tuple(fc.constant('bigVarint'), fc.bigInt(0n, 2n ** 64n - 1n)),
    fc.tuple(fc.constant('string'), fc.uint8Array({ maxLength: 700, size: 'max' }).map(fromBytes)),
  );
  fc.assert(
    fc.property(fc.array(field, { maxLength: 50 }), fc.uint8Array(), (fields, tail) => {
      const writer = new BinaryWriter();
      for (const [kind, value] of fields) writer[kind](value);
      const reader = new BinaryReader(writer.bytes(tail).view(), 'The record');
      for (const [kind, value] of fields) assert.equal(reader[kind](), value);
      assert.deepEqual(reader.bytes(reader.remaining), Buffer.from(tail));
    }),
  );
});

test('a writer starts afresh once its string is taken', () => {
  const writer = new BinaryWriter();
  assert.equal(writer.byte(0xff).takeString(), '\xff');
  assert.equal(writer.string('ab').takeString(), '\x02ab');
});

test("a number that couldn't be read back is never written", () => {
  const writer = new BinaryWriter();
  for (const value of [-1, 0.5, NaN, Infinity, 2 ** 53, undefined]) {
    assert.throws(() => writer.varint(value), RangeError, String(value));
  }
  for (const value of [-1n, 2n ** 64n]) assert.throws(() => writer.bigVarint(value), RangeError);
  assert.equal(writer.length, 0);
});

test('numbers and lengths out of bounds are damage that names the record', () => {
  const damage = { code: 'DAMAGED', message: /^The record is malformed/ };
  assert.equal(readerOf('0a').varint(10), 10);
  assert.throws(() => readerOf('0b').varint(10), damage);
  assert.throws(() => readerOf('8080808080808010').varint(), damage);
  assert.throws(() => readerOf('80808080808080808002').bigVarint(), damage);
  assert.throws(() => readerOf('8080808080808080808000').varint(), damage);
  assert.throws(() => readerOf('ffffffff0f61').string(), damage);
  assert.throws(() => readerOf('00').bytes(-1), damage);
});

test('a cut or mutated record fails only as damage', async () => {
  const writer = new BinaryWriter().byte(1).varint(300).string('name');
  const valid = writer.bigVarint(2n ** 63n).view();
  const parse = (bytes) => {
    const reader = new BinaryReader(bytes, 'The record');
    return [reader.byte(), reader.varint(), reader.string(), reader.bigVarint()];
  };
  for (const cut of everyTruncation(valid)) assert.throws(() => parse(cut), { code: 'DAMAGED' });
  await assertSurvivesMutation(valid, parse);
});
