import assert from 'node:assert/strict';
import { createCipheriv, createDecipheriv, createHmac } from 'node:crypto';
import { test } from 'node:test';
import { toHex } from '#src/base/bytes.js';
import { DEFAULT_CIPHER } from '#src/crypto/ciphers.js';
import { DEFAULT_HASH } from '#src/crypto/hashes.js';
import { createSuite } from '#src/crypto/suite.js';

const SPEC = {
  masterKey: Uint8Array.from({ length: 32 }, (_, index) => index),
  hash: DEFAULT_HASH,
  cipher: DEFAULT_CIPHER,
};
const PLAIN = Buffer.from('abc');

const sha384 = {
  length: 48,
  create:
    (key) =>
    (...pieces) =>
      createHmac('sha384', key).update(Buffer.concat(pieces)).digest(),
};

const chacha = {
  nonceLength: 12,
  tagLength: 16,
  seal(key, nonce, plain, sealed) {
    const cipher = createCipheriv('chacha20-poly1305', key, nonce);
    sealed.set(Buffer.concat([cipher.update(plain), cipher.final(), cipher.getAuthTag()]));
  },
  open(key, nonce, sealed, plain) {
    const cipher = createDecipheriv('chacha20-poly1305', key, nonce);
    plain.set(cipher.setAuthTag(sealed.subarray(-16)).update(sealed.subarray(0, -16)));
    try {
      cipher.final();
      return true;
    } catch {
      return false;
    }
  },
};

test('block ids never change', async () => {
  // Computed with Python's hashlib and hmac, from the construction alone.
  const ids = {
    'BLAKE2B-128': '847dba24fcc1814cf35950d8a57e7c1b',
    'BLAKE2B-256': '03e2bf4a7da24295f2c15c9fbaa82142855032dbf476a38e5c76fb61637541d0',
    'HMAC-SHA256': 'e698932dcb573462a80f65bdee5f94d776f6101fa0710acd2ce8feb135f39328',
  };
  for (const [hash, id] of Object.entries(ids)) {
    const suite = await createSuite({ ...SPEC, hash });
    assert.equal(toHex(suite.blockId(PLAIN)), id);
    assert.deepEqual([suite.idLength, suite.isBuiltIn], [id.length / 2, true]);
  }
});

test("a library user's hash and cipher are used", async () => {
  const custom = { hashes: { sha384 }, ciphers: { chacha } };
  const suite = await createSuite({ ...SPEC, hash: 'sha384', cipher: 'chacha' }, custom);
  assert.deepEqual([suite.idLength, suite.blockId(PLAIN).length], [48, 48]);
  const sealed = suite.sealer.sealBlob('blob', PLAIN);
  assert.equal(sealed.length, 12 + PLAIN.length + 16);
  assert.deepEqual(suite.sealer.openBlob('blob', sealed), PLAIN);
  assert.throws(() => suite.sealer.openBlob('other', sealed), { code: 'DAMAGED' });
  for (const choice of [{ hash: 'sha384' }, { cipher: 'chacha' }]) {
    assert.equal((await createSuite({ ...SPEC, ...choice }, custom)).isBuiltIn, false);
  }
});

test('unknown, clashing and unsound algorithms are refused', async () => {
  for (const [choice, custom, message] of [
    [{ hash: 'MD5' }, {}, /Unknown hash "MD5"\. Choose from: BLAKE2B-128/],
    [{ cipher: 'constructor' }, {}, /Unknown cipher/],
    [{}, { hashes: { [DEFAULT_HASH]: sha384 } }, /is built in/],
    [{ hash: 'own' }, { hashes: { own: { ...sha384, length: 12 } } }, /hash's length/],
    [{ hash: 'own' }, { hashes: { own: { ...sha384, length: 18 } } }, /hash's length/],
    [{ hash: 'own' }, { hashes: { own: { ...sha384, length: 32 } } }, /gives 48 bytes, not 32/],
    [{ cipher: 'own' }, { ciphers: { own: { ...chacha, nonceLength: 8 } } }, /nonce length/],
    [{ cipher: 'own' }, { ciphers: { own: { ...chacha, tagLength: 0 } } }, /tag length/],
  ]) {
    const creating = createSuite({ ...SPEC, ...choice }, custom);
    await assert.rejects(creating, { code: 'INVALID_ARGUMENT', message });
  }
});
