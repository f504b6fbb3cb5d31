import assert from 'node:assert/strict';
import { test } from 'node:test';
import { decodeText, decodeUnicode, splitLines } from '#src/base/text-file.js';
import { fc } from '../support/property.js';

function utf32(text) {
  const points = [...text].map((character) => character.codePointAt(0));
  const bytes = Buffer.alloc(4 * points.length);
  points.forEach((point, place) => bytes.writeUInt32LE(point, 4 * place));
  return bytes;
}

const ENCODINGS = {
  'UTF-8': (text) => Buffer.from(text),
  'UTF-16LE': (text) => Buffer.from(text, 'utf16le'),
  'UTF-16BE': (text) => Buffer.from(text, 'utf16le').swap16(),
  'UTF-32LE': utf32,
  'UTF-32BE': (text) => utf32(text).swap32(),
};

for (const [name, encode] of Object.entries(ENCODINGS)) {
  test(`${name} with a byte-order mark gives any text back`, () => {
    fc.assert(
      fc.property(fc.string({ unit: 'grapheme' }), (text) => {
        assert.equal(decodeUnicode(encode(`\ufeff${text}`)), text);
      }),
    );
  });

  test(`${name} is recognised without a mark`, () => {
    for (const text of ['a', 'caf\u00e9 \u20ac5\r\n', '\u4e00\u4e8c.txt\n', 'пароль\n']) {
      assert.equal(decodeUnicode(encode(text)), text);
    }
  });
}

test('other bytes are Windows-1252', () => {
  const bytes = Buffer.from('caf\xe9 \x805', 'latin1');
  assert.equal(decodeUnicode(bytes), undefined);
  assert.equal(decodeText(bytes), 'caf\u00e9 \u20ac5');
});

test('the marks of joined files and the end of a DOS file are dropped', () => {
  assert.equal(decodeText(Buffer.from('\ufeffa\r\n\ufeffb\r\n\x1a')), 'a\r\nb\r\n');
  assert.equal(decodeText(Buffer.from('\xe9\r\n\x1a', 'latin1')), '\u00e9\r\n');
});

test('any bytes decode, and are left as they were', () => {
  const byte = fc.oneof(fc.constantFrom(0, 0xfe, 0xff), fc.nat(255));
  fc.assert(
    fc.property(fc.array(byte), (values) => {
      const bytes = Uint8Array.from(values);
      assert.equal(typeof decodeText(bytes), 'string');
      assert.deepEqual([...bytes], values);
    }),
  );
});

test('lines end in LF, CRLF or CR', () => {
  assert.deepEqual(splitLines('a\nb\r\nc\rd\r\n'), ['a', 'b', 'c', 'd', '']);
});
