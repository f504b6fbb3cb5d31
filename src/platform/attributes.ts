/** Extended attributes. Linux keeps ACLs and capabilities in them too. */
import { type ByteString, toBytes } from '../base/byte-string.js';
import { KiB } from '../base/bytes.js';
import { hasCode } from '../base/errors.js';
import { type Libc, loadLibc, requireLibc, terminated } from './libc.js';
import { withShortPath } from './paths.js';

export type Attribute = readonly [name: ByteString, value: ByteString];

/** The kernel's limit for one value, and for the list of names. */
const scratch = Buffer.allocUnsafeSlow(64 * KiB);

/** The kernel allocates as much as it is offered, so ask with little first. */
const USUAL_SIZE = 256;

/** Sorted by name. Empty where the filesystem or this installation has none. */
export function readAttributes(file: ByteString | number): Attribute[] {
  const libc = loadLibc();
  if (!libc) return [];
  if (typeof file === 'number') return readAll(libc, file);
  return withShortPath(file, (short) => readAll(libc, terminated(short)));
}

function readAll(libc: Libc, file: Buffer | number): Attribute[] {
  const names = fetch((size) =>
    typeof file === 'number'
      ? libc.flistxattr(file, scratch, size)
      : libc.llistxattr(file, scratch, size),
  );
  if (!names) return [];
  return (names.split('\0').slice(0, -1).sort() as ByteString[]).flatMap((name) => {
    const value = fetch((size) =>
      typeof file === 'number'
        ? libc.fgetxattr(file, terminated(name), scratch, size)
        : libc.lgetxattr(file, terminated(name), scratch, size),
    );
    return value === undefined ? [] : [[name, value] as const];
  });
}

function fetch(call: (size: number) => number, size = USUAL_SIZE): ByteString | undefined {
  try {
    return scratch.toString('latin1', 0, call(size)) as ByteString;
  } catch (error) {
    if (hasCode(error, 'ERANGE') && size < scratch.length) return fetch(call, scratch.length);
    if (hasCode(error, 'ENOTSUP', 'ENODATA')) return undefined;
    throw error;
  }
}

export function setAttribute(path: ByteString, [name, value]: Attribute): void {
  const libc = requireLibc('lsetxattr');
  withShortPath(path, (short) =>
    libc.lsetxattr(terminated(short), terminated(name), toBytes(value), value.length, 0),
  );
}

export function removeAttribute(path: ByteString, name: ByteString): void {
  const libc = requireLibc('lremovexattr');
  withShortPath(path, (short) => libc.lremovexattr(terminated(short), terminated(name)));
}
