import { randomBytes } from 'node:crypto';
import { BinaryReader, BinaryWriter } from '../base/binary.js';
import { equalBytes, KiB } from '../base/bytes.js';
import { withChecksum, withoutChecksum } from './checksum.js';
import { secretbox } from './ciphers.js';
import { deriveKey, KEY_LENGTH } from './keys.js';
import { type Stretching, stretchPassword } from './password.js';

const MAGIC = Buffer.from('COFFERKEY');
const ARGON2ID = 1;
const SALT_LENGTH = 16;
const WRAPPED_LENGTH = KEY_LENGTH + secretbox.tagLength;

/** Bounds on what is read, so that a planted slot can't exhaust memory or time. */
const MEMORY_KIB = { least: 64 * KiB, most: 1024 * KiB };
const PASSES = { least: 3, most: 16 };

/** The master key, wrapped under one password. */
export interface KeySlot extends Stretching {
  id: string;
  nonce: Uint8Array;
  wrappedKey: Uint8Array;
  /** Says who made the slot and when, sealed by the caller under the master key. */
  label: Uint8Array;
}

export async function createKeySlot(
  id: string,
  password: string,
  masterKey: Uint8Array,
  label: Uint8Array,
): Promise<KeySlot> {
  const slot: KeySlot = {
    id,
    memoryKiB: MEMORY_KIB.least,
    passes: PASSES.least,
    salt: randomBytes(SALT_LENGTH),
    nonce: randomBytes(secretbox.nonceLength),
    wrappedKey: new Uint8Array(WRAPPED_LENGTH),
    label,
  };
  secretbox.seal(await wrappingKey(slot, password), slot.nonce, masterKey, slot.wrappedKey);
  return slot;
}

/** The master key, or undefined if the slot is another password's. */
export async function unlockKeySlot(
  slot: KeySlot,
  password: string,
): Promise<Uint8Array | undefined> {
  const masterKey = new Uint8Array(KEY_LENGTH);
  const key = await wrappingKey(slot, password);
  return secretbox.open(key, slot.nonce, slot.wrappedKey, masterKey) ? masterKey : undefined;
}

/** Bound to the id, so that a removed slot can't come back under another name. */
async function wrappingKey(slot: KeySlot, password: string): Promise<Uint8Array> {
  return deriveKey(await stretchPassword(password, slot), `slot/${slot.id}`);
}

export function encodeKeySlot(slot: KeySlot): Uint8Array {
  const writer = new BinaryWriter().bytes(MAGIC).byte(ARGON2ID);
  writer.varint(slot.memoryKiB).varint(slot.passes).bytes(slot.salt);
  writer.bytes(slot.nonce).bytes(slot.wrappedKey).bytes(slot.label);
  return withChecksum(writer.view());
}

export function decodeKeySlot(id: string, bytes: Uint8Array, what: string): KeySlot {
  const reader = new BinaryReader(withoutChecksum(bytes, what), what);
  if (!equalBytes(reader.bytes(MAGIC.length), MAGIC)) throw reader.malformed('not a key slot');
  if (reader.byte() !== ARGON2ID) throw reader.malformed('unknown key derivation');
  const memoryKiB = reader.varint(MEMORY_KIB.most);
  const passes = reader.varint(PASSES.most);
  if (memoryKiB < MEMORY_KIB.least || passes < PASSES.least) {
    throw reader.malformed('its key derivation is too weak');
  }
  return {
    id,
    memoryKiB,
    passes,
    salt: reader.bytes(SALT_LENGTH),
    nonce: reader.bytes(secretbox.nonceLength),
    wrappedKey: reader.bytes(WRAPPED_LENGTH),
    label: reader.bytes(reader.remaining),
  };
}
