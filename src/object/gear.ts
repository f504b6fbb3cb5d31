/** Content-defined cuts by a gear rolling hash, with FastCDC's normalisation. */
import { asBuffer, KiB, MiB } from '../base/bytes.js';
import { deriveKey } from '../crypto/keys.js';

export interface GearShape {
  min: number;
  /** Below this length a cut needs `strictBits` zero bits of the hash; from it on, `looseBits`. */
  normal: number;
  max: number;
  strictBits: number;
  looseBits: number;
}

export const COARSE: GearShape = {
  min: 256 * KiB,
  normal: 768 * KiB,
  max: 4 * MiB,
  strictBits: 21,
  looseBits: 18,
};

export const FINE: GearShape = {
  min: 4 * KiB,
  normal: 8 * KiB,
  max: 64 * KiB,
  strictBits: 14,
  looseBits: 12,
};

export function gearTable(splitterKey: Uint8Array): Int32Array {
  const bytes = asBuffer(deriveKey(splitterKey, 'gear', 4 * 256));
  return new Int32Array(256).map((_, value) => bytes.readInt32BE(4 * value));
}

/** The length of the block at `start`, or 0 if the bytes end before it does. */
export function gearCut(
  table: Int32Array,
  shape: GearShape,
  bytes: Uint8Array,
  start: number,
): number {
  const normalEnd = Math.min(start + shape.normal, bytes.length) | 0;
  const end = Math.min(start + shape.max, bytes.length) | 0;
  // The top bits, because only they depend on all of the last 32 bytes.
  const strictMask = -1 << (32 - shape.strictBits);
  const looseMask = -1 << (32 - shape.looseBits);
  let hash = 0;
  let at = (start + shape.min) | 0;
  while (at < normalEnd) {
    hash = ((hash << 1) + (table[bytes[at++] as number] as number)) | 0;
    if ((hash & strictMask) === 0) return at - start;
  }
  while (at < end) {
    hash = ((hash << 1) + (table[bytes[at++] as number] as number)) | 0;
    if ((hash & looseMask) === 0) return at - start;
  }
  return end - start === shape.max ? shape.max : 0;
}
