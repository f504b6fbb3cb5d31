import { KiB } from '../base/bytes.js';
import { KEY_LENGTH } from './keys.js';
import { loadSodium, type Sodium } from './sodium.js';

/** The cost of Argon2id, version 1.3, with one lane. */
export interface Stretching {
  memoryKiB: number;
  passes: number;
  salt: Uint8Array;
}

/** Turns a password into a key. Accents mean the same whether composed or not. */
export function stretchPassword(password: string, stretching: Stretching): Promise<Uint8Array> {
  const bytes = Buffer.from(password.normalize('NFC'));
  const sodium = loadSodium();
  return sodium ? fastArgon2id(sodium, bytes, stretching) : portableArgon2id(bytes, stretching);
}

export async function fastArgon2id(
  sodium: Sodium,
  password: Uint8Array,
  { memoryKiB, passes, salt }: Stretching,
): Promise<Uint8Array> {
  const key = new Uint8Array(KEY_LENGTH);
  const algorithm = sodium.crypto_pwhash_ALG_ARGON2ID13;
  await sodium.crypto_pwhash_async(key, password, salt, passes, memoryKiB * KiB, algorithm);
  return key;
}

export async function portableArgon2id(
  password: Uint8Array,
  { memoryKiB, passes, salt }: Stretching,
): Promise<Uint8Array> {
  const { argon2idAsync } = await import('@noble/hashes/argon2.js');
  return argon2idAsync(password, salt, { m: memoryKiB, t: passes, p: 1, dkLen: KEY_LENGTH });
}
