import { KiB, MiB } from '../base/bytes.js';
import type { BlockLocation, FrameLocation } from '../index/location.js';
import type { ByteRange } from '../storage/storage.js';

/** A read grows to about this many stored bytes, or until it yields this many wanted ones. */
const READ_TARGET = { stored: 4 * MiB, wanted: 16 * MiB };

/** Reading past this much unwanted data is cheaper than another request. */
const MAX_GAP = 64 * KiB;

export interface FrameRead<Use> extends FrameLocation {
  uses: Use[];
  wanted: number;
}

export interface PackRead<Use> extends ByteRange {
  pack: string;
  frames: FrameRead<Use>[];
  wanted: number;
}

/** Sorts wanted blocks by pack and frame, so that each frame is fetched once, in few reads. */
export class ReadPlan<Use> {
  private readonly packs = new Map<string, Map<number, FrameRead<Use>>>();

  /** Returns the frame that holds the block, for the caller to add its uses to. */
  want({ pack, frame, length }: BlockLocation): FrameRead<Use> {
    let frames = this.packs.get(pack.name);
    if (!frames) this.packs.set(pack.name, (frames = new Map<number, FrameRead<Use>>()));
    let read = frames.get(frame.offset);
    if (!read) frames.set(frame.offset, (read = { ...frame, uses: [], wanted: 0 }));
    read.wanted += length;
    return read;
  }

  *reads(): Generator<PackRead<Use>> {
    for (const [pack, frames] of this.packs) {
      let read: PackRead<Use> | undefined;
      for (const frame of [...frames.values()].sort((a, b) => a.offset - b.offset)) {
        if (read && !canExtend(read, frame)) {
          yield read;
          read = undefined;
        }
        read ??= { pack, offset: frame.offset, length: 0, frames: [], wanted: 0 };
        read.length = Math.max(read.length, frame.offset + frame.length - read.offset);
        read.wanted += frame.wanted;
        read.frames.push(frame);
      }
      if (read) yield read;
    }
  }
}

function canExtend(read: PackRead<unknown>, frame: FrameLocation): boolean {
  const gap = frame.offset - (read.offset + read.length);
  return gap <= MAX_GAP && read.length < READ_TARGET.stored && read.wanted < READ_TARGET.wanted;
}
