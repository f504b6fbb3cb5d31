import { type Layout, PARITY_PER_STRIPE, PAYLOAD, positionsOf, SECTOR } from './layout.js';
import { encodeStripe } from './reed-solomon.js';
import { Labeller } from './sector.js';

/** The bytes to store for a blob, always the same. They are built in `space`, whatever it holds. */
export function encodeBlob(
  name: string,
  bytes: Uint8Array,
  layout: Layout,
  space: Buffer = Buffer.allocUnsafeSlow(layout.storedSize),
): Buffer {
  const { dataSectors, stripes, sectors, storedSize } = layout;
  const stored = space.subarray(0, storedSize);
  stored.fill(0, (dataSectors - 1) * SECTOR, dataSectors * SECTOR).fill(0, sectors * SECTOR);
  const labeller = new Labeller(name, stored, layout);
  // A stripe at a time, which stays in the processor's cache for all three steps.
  for (let stripe = 0; stripe < stripes; stripe++) {
    const positions = positionsOf(stripe, layout);
    for (const position of positions.slice(0, -PARITY_PER_STRIPE)) {
      stored.set(bytes.subarray(position * PAYLOAD, (position + 1) * PAYLOAD), position * SECTOR);
    }
    encodeStripe(stored, positions);
    for (const position of positions) labeller.add(position);
  }
  labeller.finish();
  return stored;
}
