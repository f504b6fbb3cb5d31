/** How much of each pack is in use. */
import { EMPTY } from '../../base/byte-string.js';
import { Pacer } from '../../base/concurrency.js';
import type { Catalog } from '../../block/catalog.js';
import type { BlockId } from '../../index/location.js';

export interface PackUse {
  name: string;
  size: number;
  /** Blocks share compressed frames, so each counts for its share of its frame. */
  usedBytes: number;
  usedBlocks: number;
}

interface FrameUse {
  stored: number;
  plain: number;
  used: number;
}

/** A block with several copies counts once, in the soundest pack that has it. */
export async function surveyPacks(
  { packs, view }: Catalog,
  isLive: (id: BlockId) => boolean,
  signal?: AbortSignal,
): Promise<PackUse[]> {
  const tallies = new Map(
    [...packs.keys()].map((name) => [name, { usedBlocks: 0, frames: new Map<number, FrameUse>() }]),
  );
  const pacer = new Pacer(signal);
  for (const { id, pack, frame, length } of view.locations(EMPTY)) {
    if (pacer.due()) await pacer.pause();
    const tally = tallies.get(pack.name);
    if (!tally) continue;
    let use = tally.frames.get(frame.offset);
    if (!use) tally.frames.set(frame.offset, (use = { stored: frame.length, plain: 0, used: 0 }));
    // One more for each block, so that an empty one weighs something.
    use.plain += length + 1;
    if (!isLive(id) || view.locate(id)[0]?.pack.name !== pack.name) continue;
    use.used += length + 1;
    tally.usedBlocks++;
  }
  return [...tallies].map(([name, { usedBlocks, frames }]) => {
    const size = packs.get(name) ?? 0;
    let [stored, used] = [0, 0];
    for (const use of frames.values()) {
      stored += use.stored;
      used += use.stored * (use.used / use.plain);
    }
    // The table and the padding are shared out too, so a pack that is all in use wastes nothing.
    return {
      name,
      size,
      usedBlocks,
      // Rounded down, so that the smallest unused block shows.
      usedBytes: used === 0 ? 0 : Math.floor(size * (used / stored)),
    };
  });
}
