import assert from 'node:assert/strict';
import { describe, test } from 'node:test';
import { toHex } from '#src/base/bytes.js';
import { CIPHERS } from '#src/crypto/ciphers.js';
import { portableBlake2b } from '#src/crypto/hashes.js';
import { deriveKey } from '#src/crypto/keys.js';
import { Sealer } from '#src/crypto/sealer.js';
import { everyBitFlip, everyTruncation, mutations } from '../support/mutate.js';
import { fc } from '../support/property.js';
import { seededBytes } from '../support/random.js';

const MASTER_KEY = seededBytes(32, 'master');
const PLAIN = Buffer.from('what is sealed');

for (const [name, cipher] of CIPHERS) {
  const sealer = await Sealer.create(MASTER_KEY, cipher);
  const stranger = await Sealer.create(seededBytes(32, 'other'), cipher);
  const nonceOf = (sealed) => toHex(sealed.subarray(0, cipher.nonceLength));

  describe(name, () => {
    test('what is sealed opens, and is longer by the overhead', () => {
      fc.assert(
        fc.property(fc.uint8Array({ maxLength: 300, size: 'max' }), (plain) => {
          const sealed = sealer.sealBlob('blob', plain);
          assert.equal(sealed.length, plain.length + sealer.overhead);
          assert.equal(sealed.buffer.byteLength, sealed.length, 'its buffer can be transferred');
          assert.equal(toHex(sealer.openBlob('blob', sealed)), toHex(plain));
        }),
      );
    });

    test('the nonce is a keyed hash of context and bytes; the key comes from the context', async () => {
      const hash = await portableBlake2b(deriveKey(MASTER_KEY, 'nonce'), 24);
      const nonce = hash(Buffer.from('blob\0'), PLAIN).subarray(0, cipher.nonceLength);
      const body = Buffer.alloc(PLAIN.length + cipher.tagLength);
      cipher.seal(deriveKey(MASTER_KEY, 'seal/blob'), nonce, PLAIN, body);
      assert.deepEqual(sealer.sealBlob('blob', PLAIN), Buffer.concat([nonce, body]));
    });

    test('no two plaintexts, contexts or master keys share a nonce', () => {
      const nonces = [
        ...[PLAIN, ...everyBitFlip(PLAIN), ...everyTruncation(PLAIN)].map((plain) =>
          sealer.sealBlob('a', plain),
        ),
        sealer.sealBlob('b', PLAIN),
        sealer.sealBlob('aw', PLAIN.subarray(1)),
        stranger.sealBlob('a', PLAIN),
      ].map(nonceOf);
      assert.equal(new Set(nonces).size, nonces.length);
    });

    test('a fingerprint stands in for the bytes in the nonce', () => {
      const context = sealer.context('frame');
      const sealed = context.seal(PLAIN, Buffer.from('ids'));
      assert.equal(nonceOf(sealed), nonceOf(context.seal(Buffer.from('ids'))));
      assert.deepEqual(context.open(sealed, 'The frame'), PLAIN);
    });

    test('another name, another master key or any change is damage', () => {
      const sealed = sealer.sealBlob('blob', PLAIN);
      const damage = { code: 'DAMAGED', message: /^blob/ };
      assert.throws(() => sealer.openBlob('blob-2', sealed), damage);
      assert.throws(() => stranger.openBlob('blob', sealed), damage);
      const context = sealer.context('blob');
      for (const variants of [everyBitFlip, everyTruncation, mutations]) {
        for (const bytes of variants(sealed)) {
          assert.throws(() => context.open(bytes, 'blob'), damage);
        }
      }
    });
  });
}
