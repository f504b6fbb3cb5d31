import * as v from 'valibot';
import { asBuffer } from './bytes.js';
import { damaged } from './errors.js';

export const Count = v.pipe(v.number(), v.safeInteger(), v.minValue(0));

/** Milliseconds since 1970, within what a Date can hold. */
export const Milliseconds = v.pipe(v.number(), v.minValue(-8.64e15), v.maxValue(8.64e15));

export function encodeJson(value: unknown): Buffer {
  return Buffer.from(JSON.stringify(value));
}

/** Parses stored JSON of a known shape. Anything else is a `DAMAGED` error that names `what`. */
export function decodeJson<T>(
  shape: v.GenericSchema<unknown, T>,
  bytes: Uint8Array,
  what: string,
): T {
  let value: unknown;
  try {
    value = JSON.parse(asBuffer(bytes).toString('utf8'));
  } catch {
    throw damaged(`${what} is malformed: it isn't JSON.`);
  }
  return checkShape(shape, value, what);
}

export function checkShape<T>(shape: v.GenericSchema<unknown, T>, value: unknown, what: string): T {
  const result = v.safeParse(shape, value, { abortEarly: true });
  if (result.success) return result.output;
  throw damaged(`${what} is malformed: bad ${v.getDotPath(result.issues[0]) ?? 'shape'}.`);
}
