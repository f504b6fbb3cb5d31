import { hasCode } from '../base/errors.js';
import { loadLibc } from './libc.js';

const SEEK_DATA = 3;
const SEEK_HOLE = 4;

export interface Extent {
  start: number;
  end: number;
}

/** The written parts of a file's first `size` bytes. Where holes can't be seen, that is all. */
export function* dataExtents(fd: number, size: number): Generator<Extent> {
  for (let position = 0; position < size;) {
    const start = seek(fd, position, SEEK_DATA) ?? position;
    if (start >= size) return;
    const hole = seek(fd, start, SEEK_HOLE) ?? size;
    position = hole > start ? Math.min(hole, size) : size;
    yield { start, end: position };
  }
}

export function hasHoles(fd: number, size: number): boolean {
  return size > 0 && (seek(fd, 0, SEEK_HOLE) ?? size) < size;
}

/** Infinity if there is nothing more of that sort; undefined if the system can't tell. */
function seek(fd: number, position: number, whence: number): number | undefined {
  try {
    return loadLibc()?.lseek(fd, position, whence);
  } catch (error) {
    if (hasCode(error, 'ENXIO')) return Infinity;
    if (hasCode(error, 'EINVAL', 'ENOTSUP', 'ESPIPE')) return undefined;
    throw error;
  }
}
