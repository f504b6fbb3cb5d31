/** Opens fetched frames and writes their blocks to files, on any thread. */
import type { ByteString } from '../../base/byte-string.js';
import { hasCode } from '../../base/errors.js';
import { type BlockSlice, describeFrame, type FrameCodec } from '../../block/frame.js';
import type { FrameLocation } from '../../index/location.js';
import { closing, unlinkIfPresent, writeFully } from '../../platform/files.js';
import type { Task, TaskControl } from '../../platform/task.js';
import { attempt, type Failure } from './failure.js';
import { applyMetadata, type Metadata, type Shortfalls } from './metadata.js';
import { createExclusively, openPartial } from './placing.js';

/** A block of a frame, and where in a file it goes. */
export interface Piece extends BlockSlice {
  position: number;
}

export interface FileWrite {
  path: ByteString;
  pieces: Piece[];
  /** Set if the pieces are a whole new file, which is then finished too. Else it is a partial. */
  metadata: Metadata | undefined;
}

export interface FramesToWrite {
  pack: string;
  /** Where in the pack `bytes` starts. */
  offset: number;
  bytes: Uint8Array;
  frames: (FrameLocation & { writes: FileWrite[] })[];
}

/** `bad-copy`: nothing was written, and other copies of the blocks may be good. */
export type WriteOutcome = Failure | 'bad-copy' | undefined;

export const writeFrames: Task<
  FrameCodec,
  FramesToWrite,
  { outcomes: WriteOutcome[]; shortfalls: Shortfalls }
> = {
  module: import.meta.url,
  name: 'writeFrames',
  run(codec, { pack, offset, bytes, frames }, control) {
    const shortfalls: Shortfalls = {};
    const outcomes = frames.flatMap((frame) => {
      const what = describeFrame(pack, frame.offset);
      const sealed = bytes.subarray(frame.offset - offset, frame.offset - offset + frame.length);
      const plain = unlessDamaged(() => codec.open(sealed, frame.codec, what));
      return frame.writes.map((write): WriteOutcome => {
        const isSound = plain && unlessDamaged(() => checkPieces(codec, plain, write.pieces, what));
        if (!isSound) return 'bad-copy';
        return attempt(write.path, () => writeFile(plain, write, shortfalls, control));
      });
    });
    return { outcomes, shortfalls };
  },
};

function checkPieces(codec: FrameCodec, plain: Uint8Array, pieces: Piece[], what: string): true {
  let checked: Piece | undefined;
  for (const piece of pieces) {
    if (piece.id !== checked?.id || piece.offset !== checked.offset)
      codec.blockIn(plain, piece, what);
    checked = piece;
  }
  return true;
}

function unlessDamaged<T>(read: () => T): T | undefined {
  try {
    return read();
  } catch (error) {
    if (hasCode(error, 'DAMAGED')) return undefined;
    throw error;
  }
}

function writeFile(
  plain: Uint8Array,
  { path, pieces, metadata }: FileWrite,
  shortfalls: Shortfalls,
  control: TaskControl,
): void {
  const writePieces = (fd: number): void => {
    for (const { offset, length, position } of joinAdjacent(pieces)) {
      control.throwIfClosed();
      writeFully(fd, plain.subarray(offset, offset + length), position);
    }
  };
  if (metadata) createWholeFile(path, metadata, shortfalls, writePieces);
  else closing(openPartial(path), writePieces);
}

/** Makes a small new file under its real name. If that fails, the file is removed. */
export function createWholeFile(
  path: ByteString,
  metadata: Metadata,
  shortfalls: Shortfalls,
  write: (fd: number) => void,
): void {
  const created = createExclusively(path);
  try {
    closing(created, (fd) => {
      write(fd);
      applyMetadata(path, fd, metadata, shortfalls);
    });
  } catch (error) {
    unlinkIfPresent(path);
    throw error;
  }
}

function joinAdjacent(pieces: Piece[]): Piece[] {
  const runs: Piece[] = [];
  for (const piece of pieces) {
    const last = runs.at(-1);
    const follows =
      last &&
      last.offset + last.length === piece.offset &&
      last.position + last.length === piece.position;
    if (follows) last.length += piece.length;
    else runs.push({ ...piece });
  }
  return runs;
}
