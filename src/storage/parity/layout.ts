/**
 * Where things are in a blob with parity: data sectors, parity sectors, then a short tail whose
 * length completes the blob's size. Data comes first, so a range is found without knowing the size.
 */
import { KiB, MiB } from '../../base/bytes.js';
import { checkInteger } from '../../base/errors.js';

export const SECTOR = 4 * KiB;
/** What is left of a sector beside its label. */
export const PAYLOAD = SECTOR - 16;
export const PARITY_PER_STRIPE = 2;
export const MAX_PERCENT = 100;

/** No blob that Coffer writes comes near this, and no more than this is read into memory. */
export const MAX_STORED = 256 * MiB;

/** Damage that straddles two sectors then costs each stripe only one. */
const MIN_STRIPES = 2;

export interface Layout {
  /** Of the blob as the layers above see it. */
  size: number;
  percent: number;
  dataSectors: number;
  /** The sector at position `p` is in stripe `p % stripes`, be it data or parity. */
  stripes: number;
  sectors: number;
  storedSize: number;
}

/** At 1% a stripe has 200 data sectors; the code allows 255. */
export function checkPercent(percent: number): number {
  return checkInteger(percent, 'The percentage of parity', 1, MAX_PERCENT);
}

export function layoutOf(size: number, percent: number): Layout {
  const dataSectors = Math.floor(size / PAYLOAD) + 1;
  const wanted = Math.ceil((dataSectors * percent) / (100 * PARITY_PER_STRIPE));
  const stripes = Math.max(MIN_STRIPES, wanted);
  const sectors = dataSectors + PARITY_PER_STRIPE * stripes;
  // The tail is never empty, so a file that was cut between two sectors shows in a listing.
  const storedSize = sectors * SECTOR + (size % PAYLOAD) + 1;
  return { size, percent, dataSectors, stripes, sectors, storedSize };
}

/** The size of the blob that is stored in so many bytes, if there is one. */
export function sizeOfStored(storedSize: number, percent: number): number | undefined {
  const sectors = Math.floor(storedSize / SECTOR);
  const remainder = (storedSize % SECTOR) - 1;
  if (remainder < 0 || remainder >= PAYLOAD) return undefined;
  // Parity is at least its share, and the estimate too high by no more than the least parity.
  const most = Math.floor((sectors * 100) / (100 + percent));
  const least = Math.max(1, most - PARITY_PER_STRIPE * MIN_STRIPES);
  for (let dataSectors = most; dataSectors >= least; dataSectors--) {
    const size = (dataSectors - 1) * PAYLOAD + remainder;
    if (layoutOf(size, percent).storedSize === storedSize) return size;
  }
  return undefined;
}

/** The positions of a stripe's sectors, in order. The last two are its parity. */
export function positionsOf(stripe: number, { stripes, sectors }: Layout): number[] {
  const positions: number[] = [];
  for (let position = stripe; position < sectors; position += stripes) positions.push(position);
  return positions;
}
