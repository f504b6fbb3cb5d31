/** Finds a file's wanted blocks in bytes that are on this machine already. */
import { lazy } from '../../base/native.js';
import { type FrameCodec, MAX_BLOCK } from '../../block/frame.js';
import type { BlockId } from '../../index/location.js';
import type { PlacedPart } from '../../object/content-reader.js';
import type { Splitter } from '../../object/splitters.js';
import { readFully } from '../../platform/files.js';
import { dataExtents, type Extent } from '../../platform/holes.js';
import type { Span } from './spans.js';

const buffer = lazy(() => Buffer.allocUnsafeSlow(MAX_BLOCK));

/** The part's bytes if the file has them in the same place. Valid until the next call. */
export function blockInPlace(codec: FrameCodec, fd: number, part: PlacedPart): Buffer | undefined {
  const bytes = readFully(fd, buffer().subarray(0, part.length), part.position);
  return bytes.length === part.length && codec.idOf(bytes) === part.id ? bytes : undefined;
}

/** Cuts a file as a backup would, which finds blocks that have moved. */
export function* localBlocks(
  codec: FrameCodec,
  split: Splitter,
  fd: number,
  within: Extent,
): Generator<{ id: BlockId; bytes: Buffer }> {
  for (const { start, end } of extentsWithin(fd, within)) {
    for (let position = start, isEnd = false; !isEnd;) {
      const wanted = Math.min(MAX_BLOCK, end - position);
      const window = readFully(fd, buffer().subarray(0, wanted), position);
      isEnd = window.length < wanted || position + wanted === end;
      let offset = 0;
      for (const length of split(window, { isStart: position === start, isEnd })) {
        const bytes = window.subarray(offset, (offset += length));
        yield { id: codec.idOf(bytes), bytes };
      }
      position += offset;
    }
  }
}

/** Whether the file has data exactly where the span's blocks are, and holes between them. */
export function hasSameHoles(fd: number, span: Span): boolean {
  const wanted: Extent[] = [];
  for (const { position, length } of span.blocks) {
    const last = wanted.at(-1);
    if (last?.end === position) last.end += length;
    else wanted.push({ start: position, end: position + length });
  }
  let count = 0;
  for (const { start, end } of extentsWithin(fd, span)) {
    const extent = wanted[count++];
    if (start !== extent?.start || end !== extent.end) return false;
  }
  return count === wanted.length;
}

function* extentsWithin(fd: number, within: Extent): Generator<Extent> {
  for (const { start, end } of dataExtents(fd, within.end)) {
    if (end > within.start) yield { start: Math.max(start, within.start), end };
  }
}
