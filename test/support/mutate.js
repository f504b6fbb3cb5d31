/** Damaged variants of valid input, for testing parsers. */
import assert from 'node:assert/strict';
import { CofferError } from '#src/base/errors.js';
import { SEED } from './property.js';
import { seededRandom } from './random.js';

/** Values that lengths and counts tend to get wrong, as varints and at fixed widths. */
const EXTREMES = [
  '00',
  '7f',
  '80',
  'ff',
  '00000000',
  'ffffffff',
  'ffffff7f',
  'ffffffffffffffffff01',
];

export function flipBit(bytes, bit) {
  const flipped = Buffer.from(bytes);
  flipped[Math.floor(bit / 8)] ^= 1 << (bit % 8);
  return flipped;
}

export function* everyBitFlip(bytes) {
  for (let bit = 0; bit < 8 * bytes.length; bit++) yield flipBit(bytes, bit);
}

export function* everyTruncation(bytes) {
  for (let length = 0; length < bytes.length; length++)
    yield Buffer.from(bytes.subarray(0, length));
}

/** `count` seeded variants of `bytes`, each with one to three edits, none equal to the original. */
export function* mutations(bytes, count = 500, seed = SEED) {
  const random = seededRandom(seed);
  for (let made = 0; made < count;) {
    let variant = Buffer.from(bytes);
    for (let edits = 1 + random.below(3); edits > 0; edits--) variant = edit(variant, random);
    if (variant.equals(bytes)) continue;
    made++;
    yield variant;
  }
}

function edit(bytes, random) {
  if (bytes.length === 0) return random.bytes(1 + random.below(8));
  const at = random.below(bytes.length);
  const span = 1 + random.below(8);
  const extreme = Buffer.from(random.pick(EXTREMES), 'hex');
  const splice = (removed, added = Buffer.alloc(0)) =>
    Buffer.concat([bytes.subarray(0, at), added, bytes.subarray(at + removed)]);
  return random.pick([
    () => flipBit(bytes, 8 * at + random.below(8)),
    () => splice(span, random.bytes(span)),
    () => splice(extreme.length, extreme),
    () => splice(1, extreme),
    () => splice(0, random.bytes(span)),
    () => splice(0, bytes.subarray(at, at + span)),
    () => splice(span),
    () => bytes.subarray(0, at),
    () => Buffer.concat([bytes, random.bytes(span)]),
  ])();
}

/**
 * Asserts that `parse` takes `valid`, and that on each mutation it returns or throws a CofferError
 * with one of `codes`. At least one must be refused. Resolves to how many were accepted.
 */
export async function assertSurvivesMutation(valid, parse, { codes = ['DAMAGED'], count } = {}) {
  await parse(valid);
  let [accepted, refused] = [0, 0];
  for (const variant of mutations(valid, count)) {
    try {
      await parse(variant);
      accepted++;
    } catch (cause) {
      if (!(cause instanceof CofferError && codes.includes(cause.code))) {
        throw new Error(`The wrong failure on ${variant.toString('hex', 0, 256)}`, { cause });
      }
      refused++;
    }
  }
  assert.ok(refused > 0, 'the parser refused no mutation');
  return accepted;
}
