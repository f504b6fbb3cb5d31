/**
 * A Reed-Solomon erasure code over GF(2⁸) with two check symbols, as in RAID 6. For the data
 * d₀ … dₙ₋₁ of a stripe, P = Σ dᵢ and Q = Σ 2ⁿ⁻¹⁻ⁱ·dᵢ. Any two of the n + 2 can be worked out.
 */
import { PAYLOAD, SECTOR } from './layout.js';

const POLYNOMIAL = 0x11d;
const SECTOR_WORDS = SECTOR / 4;
const PAYLOAD_WORDS = PAYLOAD / 4;

/** Sectors are taken four at a time, so that P and Q are loaded and stored a quarter as often. */
const GROUP = 4;

const POWERS = new Uint8Array(255);
const LOGARITHMS = new Uint8Array(256);
for (let exponent = 0, value = 1; exponent < POWERS.length; exponent++) {
  POWERS[exponent] = value;
  LOGARITHMS[value] = exponent;
  value = (value << 1) ^ (value & 0x80 ? POLYNOMIAL : 0);
}

/**
 * Fills in the payloads of a stripe's parity. `sectors` starts at a multiple of 4 in its buffer,
 * and `stripe` has positions in it: the data, then P, then Q.
 */
export function encodeStripe(sectors: Uint8Array, stripe: number[]): void {
  const words = new Int32Array(sectors.buffer, sectors.byteOffset, sectors.length >>> 2);
  const data = stripe.map((position) => position * SECTOR_WORDS);
  const [p, q] = data.splice(-2) as [number, number];
  words.fill(0, p, p + PAYLOAD_WORDS).fill(0, q, q + PAYLOAD_WORDS);
  while (data.length >= GROUP) addGroup(words, data.splice(0, GROUP), p, q);
  for (const start of data) addOne(words, start, p, q);
}

/** Works out the payloads at the `lost` positions of a stripe: at most two, in rising order. */
export function mendStripe(sectors: Uint8Array, stripe: number[], lost: number[]): void {
  const payload = (position: number): Uint8Array =>
    sectors.subarray(position * SECTOR, position * SECTOR + PAYLOAD);
  const [p, q] = stripe.slice(-2) as [number, number];
  const [x, y] = lost.filter((position) => position < p);
  if (x === undefined) return encodeStripe(sectors, stripe);

  // With zeros for the lost data, the sums differ from the stored ones by just that data's part.
  const [partOfP, partOfQ] = [new Uint8Array(payload(p)), new Uint8Array(payload(q))];
  for (const position of lost) payload(position).fill(0);
  encodeStripe(sectors, stripe);
  addMultiple(partOfP, payload(p), 1);
  addMultiple(partOfQ, payload(q), 1);

  const weight = (position: number): number =>
    POWERS[stripe.length - 3 - stripe.indexOf(position)] as number;
  if (y !== undefined) {
    // From x + y = partOfP and weight(x)·x + weight(y)·y = partOfQ.
    addMultiple(partOfQ, partOfP, weight(y));
    addMultiple(payload(x), partOfQ, inverse(weight(x) ^ weight(y)));
    addMultiple(partOfP, payload(x), 1);
    payload(y).set(partOfP);
  } else if (lost.includes(p)) {
    addMultiple(payload(x), partOfQ, inverse(weight(x)));
  } else {
    payload(x).set(partOfP);
  }
  encodeStripe(sectors, stripe);
}

/** Multiplies each of a word's four bytes by 2. */
function doubled(word: number): number {
  const overflows = (word >>> 7) & 0x01010101;
  return ((word & 0x7f7f7f7f) << 1) ^ Math.imul(overflows, POLYNOMIAL & 0xff);
}

function addOne(words: Int32Array, start: number, p: number, q: number): void {
  for (let at = 0; at < PAYLOAD_WORDS; at++) {
    const word = words[start + at] as number;
    words[p + at] = (words[p + at] as number) ^ word;
    words[q + at] = doubled(words[q + at] as number) ^ word;
  }
}

function addGroup(words: Int32Array, starts: number[], p: number, q: number): void {
  const [first, second, third, fourth] = starts as [number, number, number, number];
  for (let at = 0; at < PAYLOAD_WORDS; at++) {
    const a = words[first + at] as number;
    const b = words[second + at] as number;
    const c = words[third + at] as number;
    const d = words[fourth + at] as number;
    words[p + at] = (words[p + at] as number) ^ a ^ b ^ c ^ d;
    const halfway = doubled(doubled(words[q + at] as number) ^ a) ^ b;
    words[q + at] = doubled(doubled(halfway) ^ c) ^ d;
  }
}

function addMultiple(target: Uint8Array, source: Uint8Array, factor: number): void {
  const shift = LOGARITHMS[factor] as number;
  for (let at = 0; at < target.length; at++) {
    const byte = source[at] as number;
    if (byte === 0) continue;
    const product = POWERS[((LOGARITHMS[byte] as number) + shift) % POWERS.length] as number;
    target[at] = (target[at] as number) ^ product;
  }
}

function inverse(value: number): number {
  return POWERS[(POWERS.length - (LOGARITHMS[value] as number)) % POWERS.length] as number;
}
