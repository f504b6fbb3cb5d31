/** Damage to the sectors of blobs that are stored with parity. */
import { damaged } from '#src/base/errors.js';
import { memoryStorage } from '#src/storage/memory.js';
import { SECTOR } from '#src/storage/parity/layout.js';
import { ParityStorage } from '#src/storage/parity/parity-storage.js';

/** A parity storage, the one below it, and the warnings given. */
export function parityOver(below = memoryStorage(), options = {}) {
  const warnings = [];
  const onWarning = (message) => warnings.push(message);
  const storage = new ParityStorage(below, { percent: 5, onWarning, ...options });
  return { storage, below, warnings };
}

/** Stores what `change` returns, or else the bytes that it changed in place. */
export async function alter(storage, name, change) {
  const bytes = Buffer.from(await storage.get(name));
  await storage.put(name, change(bytes) ?? bytes);
}

/** Makes every byte of a run wrong. */
export function spoil(bytes, offset, length) {
  for (let at = offset; at < Math.min(offset + length, bytes.length); at++) bytes[at] ^= 0xa5;
}

export function spoilSectors(storage, name, positions) {
  return alter(storage, name, (bytes) => {
    for (const position of positions) spoil(bytes, position * SECTOR, SECTOR);
  });
}

/** A storage whose reads fail as a disk's do if they touch those sectors, until the next put. */
export function withUnreadable(storage, blob, positions) {
  let failing = positions;
  return {
    ...storage,
    put(name, bytes) {
      if (name === blob) failing = [];
      return storage.put(name, bytes);
    },
    get(name, range) {
      const { offset, length } = range ?? { offset: 0, length: Infinity };
      const isHit = (at) => at * SECTOR < offset + length && (at + 1) * SECTOR > offset;
      if (name !== blob || !failing.some(isHit)) return storage.get(name, range);
      return Promise.reject(damaged(`${name} can't be read.`));
    },
  };
}
