import { hkdf } from '@noble/hashes/hkdf.js';
import { sha256 } from '@noble/hashes/sha2.js';

export const KEY_LENGTH = 32;

/** HKDF-SHA256 with no salt. Each purpose gives a key that says nothing about the others. */
export function deriveKey(parent: Uint8Array, purpose: string, length = KEY_LENGTH): Uint8Array {
  return hkdf(sha256, parent, undefined, Buffer.from(`coffer/${purpose}`), length);
}
