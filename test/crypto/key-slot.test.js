import assert from 'node:assert/strict';
import { test } from 'node:test';
import { toHex } from '#src/base/bytes.js';
import { withChecksum, withoutChecksum } from '#src/crypto/checksum.js';
import {
  createKeySlot,
  decodeKeySlot,
  encodeKeySlot,
  unlockKeySlot,
} from '#src/crypto/key-slot.js';
import {
  assertSurvivesMutation,
  everyBitFlip,
  everyTruncation,
  flipBit,
} from '../support/mutate.js';
import { seededBytes } from '../support/random.js';

const MASTER_KEY = seededBytes(32, 'master');
const PASSWORD = 'caf\u00e9 2';
const LABEL = Buffer.from('label');

const slot = await createKeySlot('one', PASSWORD, MASTER_KEY, LABEL);
const stored = encodeKeySlot(slot);
const decode = (bytes) => decodeKeySlot('one', bytes, 'The slot');
const damage = { code: 'DAMAGED', message: /^The slot/ };

test('a stored slot gives the master key to its password, composed or not', async () => {
  assert.deepEqual(decode(stored).label, LABEL);
  for (const password of [PASSWORD, 'cafe\u0301 2']) {
    assert.equal(toHex(await unlockKeySlot(decode(stored), password)), toHex(MASTER_KEY));
  }
});

test('a wrong password, however like the right one, gives nothing', async () => {
  for (const password of ['', 'Caf\u00e9 2', `${PASSWORD}\0`, 'caf\u00e9 \u00b2']) {
    assert.equal(await unlockKeySlot(slot, password), undefined);
  }
});

test('a slot under another id, or with other contents, gives nothing', async () => {
  for (const change of [{ id: 'two' }, { passes: 4 }, { salt: flipBit(slot.salt, 0) }]) {
    assert.equal(await unlockKeySlot({ ...slot, ...change }, PASSWORD), undefined);
  }
});

test('each slot has its own salt and nonce, and holds no key in clear', async () => {
  const other = await createKeySlot('one', PASSWORD, MASTER_KEY, LABEL);
  assert.notDeepEqual(other.salt, slot.salt);
  assert.notDeepEqual(other.nonce, slot.nonce);
  assert.equal(Buffer.from(stored).includes(MASTER_KEY), false);
});

test('a cost that is too low or too high is refused when read', () => {
  const readWith = (cost) => decode(encodeKeySlot({ ...slot, ...cost }));
  assert.equal(readWith({ memoryKiB: 2 ** 20 }).memoryKiB, 2 ** 20);
  assert.equal(readWith({ passes: 16 }).passes, 16);
  for (const memoryKiB of [2 ** 16 - 1, 2 ** 20 + 1, 2 ** 40]) {
    assert.throws(() => readWith({ memoryKiB }), damage);
  }
  for (const passes of [0, 2, 17]) assert.throws(() => readWith({ passes }), damage);
});

test('any flipped bit or cut is damage, rather than a wrong password', () => {
  for (const bytes of [...everyBitFlip(stored), ...everyTruncation(stored)]) {
    assert.throws(() => decode(bytes), damage);
  }
});

test('a mutated slot with a right checksum fails only as damage', async () => {
  const body = withoutChecksum(stored, 'The slot');
  await assertSurvivesMutation(body, (bytes) => decode(withChecksum(bytes)));
});
