import { loadLibc } from './libc.js';

const O_CLOEXEC = 0o2000000;

/**
 * The descriptors of a true pipe, where one can be made. What Node gives a child as a pipe is a
 * socket, which can't be opened again as /dev/stdout.
 */
export function openPipe(): { reading: number; writing: number } | undefined {
  const libc = loadLibc();
  if (!libc) return undefined;
  const ends = new Int32Array(2);
  libc.pipe2(ends, O_CLOEXEC);
  return { reading: ends[0] as number, writing: ends[1] as number };
}
