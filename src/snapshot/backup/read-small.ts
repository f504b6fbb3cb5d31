/** Reads files whole, many to a task, on any thread. */
import type { ByteString } from '../../base/byte-string.js';
import { MiB } from '../../base/bytes.js';
import { hasCode, isSystemError, reasonOf } from '../../base/errors.js';
import { lazy } from '../../base/native.js';
import {
  type ContentEncoder,
  type EncodingTask,
  frameBuffers,
} from '../../object/content-encoder.js';
import type { Content } from '../../object/content.js';
import { type Attribute, readAttributes } from '../../platform/attributes.js';
import { closing, fstat, openForReading, readFully } from '../../platform/files.js';
import { hasHoles } from '../../platform/holes.js';
import { differ, type Facts, factsOf, isSettled } from './facts.js';
import { VANISHED } from './walk.js';

export const SMALL_FILE = 4 * MiB;

/** A task holds all that it reads, and its files may have grown since they were counted. */
const MAX_TASK = 4 * SMALL_FILE;

export interface FileRead {
  status: 'read';
  facts: Facts;
  content: Content;
  attributes: Attribute[];
  /** Why `attributes` is empty, if they couldn't be read. */
  attributeFailure?: string;
  /** It was written to while it was read. */
  hasChanged: boolean;
  /** Its times will show any later change. */
  isSettled: boolean;
}

export type FileOutcome =
  | FileRead
  | { status: 'vanished' | 'replaced' | 'needs-streaming' }
  | { status: 'failed'; reason: string };

/** One byte longer, to tell a file that fits from one that has grown. */
const buffer = lazy(() => Buffer.allocUnsafeSlow(SMALL_FILE + 1));

export const readSmallFiles: EncodingTask<ByteString[], { outcomes: FileOutcome[] }> = {
  module: import.meta.url,
  name: 'readSmallFiles',
  run(encoder, paths, control) {
    let bytes = 0;
    const outcomes = paths.map((path): FileOutcome => {
      control.throwIfClosed();
      if (bytes > MAX_TASK) return { status: 'needs-streaming' };
      try {
        const outcome = closing(openForReading(path), (fd) => readSmallFile(encoder, fd));
        if (outcome.status === 'read') bytes += outcome.content.size;
        return outcome;
      } catch (error) {
        return outcomeOf(error);
      }
    });
    return { outcomes, frames: encoder.blocks.takeAllFrames() };
  },
  transfer: frameBuffers,
};

function readSmallFile(encoder: ContentEncoder, fd: number): FileOutcome {
  const readAt = Date.now();
  const before = fstat(fd);
  if (!before.isFile()) return { status: 'replaced' };
  const size = Number(before.size);
  if (size > SMALL_FILE || hasHoles(fd, size)) return { status: 'needs-streaming' };
  const bytes = readFully(fd, buffer(), 0);
  if (bytes.length > SMALL_FILE) return { status: 'needs-streaming' };
  const { attributes, attributeFailure } = attributesOf(fd);
  const hasChanged = differ(before, fstat(fd));
  // Files in /proc and /sys have sizes and times that say nothing, even while they are empty.
  const hasTrueSize = size > 0 && bytes.length === size;
  return {
    status: 'read',
    facts: factsOf(before),
    content: encoder.encode(bytes, 'data'),
    attributes,
    attributeFailure,
    hasChanged,
    isSettled: !hasChanged && !attributeFailure && hasTrueSize && isSettled(before, readAt),
  };
}

/** A file's content is worth saving even without them. */
export function attributesOf(fd: number): Pick<FileRead, 'attributes' | 'attributeFailure'> {
  try {
    return { attributes: readAttributes(fd) };
  } catch (error) {
    if (!isSystemError(error)) throw error;
    return { attributes: [], attributeFailure: reasonOf(error) };
  }
}

/** Rethrows whatever isn't about the file. */
export function outcomeOf(error: unknown): FileOutcome {
  if (!isSystemError(error)) throw error;
  if (hasCode(error, ...VANISHED)) return { status: 'vanished' };
  // What opening a symbolic link or a socket fails with.
  if (hasCode(error, 'ELOOP', 'ENXIO')) return { status: 'replaced' };
  return { status: 'failed', reason: reasonOf(error) };
}
