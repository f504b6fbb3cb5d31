/** Pseudo-random test data: the same seed (a number or a string) always gives the same. */
import { createCipheriv, createHash } from 'node:crypto';

/** A source of bytes and numbers. It is an AES key stream, so tens of MiB take milliseconds. */
export function seededRandom(seed) {
  const key = createHash('sha256').update(String(seed)).digest();
  const stream = createCipheriv('aes-256-ctr', key, Buffer.alloc(16));
  const bytes = (length) => stream.update(Buffer.alloc(length));
  /** From 0 up to, but not including, `limit`. */
  const below = (limit) => bytes(6).readUIntLE(0, 6) % limit;
  return { bytes, below, pick: (choices) => choices[below(choices.length)] };
}

/** Bytes that don't compress. */
export function seededBytes(length, seed = 0) {
  return seededRandom(seed).bytes(length);
}

/** Lines of letters that compress to about half, and don't repeat. */
export function seededText(length, seed = 0) {
  const alphabet = Buffer.from('etaoinshrdlu   \n');
  const text = seededBytes(length, seed);
  for (let at = 0; at < length; at++) text[at] = alphabet[text[at] & 15];
  return text;
}
