/** `lstat` for walks. Node's own makes four Dates and a dozen unused numbers for each file. */
import { type ByteString, isAscii } from '../base/byte-string.js';
import { isSystemError } from '../base/errors.js';
import { AT_FDCWD, AT_SYMLINK_NOFOLLOW, lstat, NANOSECONDS } from './files.js';
import { loadLibc, terminated } from './libc.js';
import { type Stats, UnpackedStats } from './stats.js';

const STATX_BASIC_STATS = 0x7ff;

/** Where the fields of `struct statx` lie, which is the same on every architecture. */
const AT = {
  nlink: 16,
  uid: 20,
  gid: 24,
  mode: 28,
  ino: 32,
  size: 40,
  atime: 64,
  ctime: 96,
  mtime: 112,
  rdev: 128,
  dev: 136,
};

const record = new Uint8Array(new ArrayBuffer(256));
const view = new DataView(record.buffer);

export function quickLstat(path: ByteString): Stats {
  const libc = loadLibc();
  if (!libc) return lstat(path);
  try {
    const name = isAscii(path) ? path : terminated(path);
    libc.statx(AT_FDCWD, name, AT_SYMLINK_NOFOLLOW, STATX_BASIC_STATS, record);
  } catch (error) {
    // The path is too long, the kernel too old or the failure real: the usual way can tell.
    if (isSystemError(error)) return lstat(path);
    throw error;
  }
  const mode = BigInt(view.getUint16(AT.mode, true));
  const numbers = [
    mode,
    word(AT.uid),
    word(AT.gid),
    long(AT.size),
    word(AT.nlink),
    deviceAt(AT.dev),
    long(AT.ino),
    deviceAt(AT.rdev),
    time(AT.atime),
    time(AT.mtime),
    time(AT.ctime),
  ];
  return new UnpackedStats(numbers, 0);
}

/** As libc's `makedev` joins a major and a minor number. */
function deviceAt(at: number): bigint {
  const [major, minor] = [view.getUint32(at, true), view.getUint32(at + 4, true)];
  // Linux has 12 bits of major and 20 of minor, so this is exact.
  return BigInt((minor >>> 8) * 2 ** 20 + major * 2 ** 8 + (minor & 0xff));
}

function word(at: number): bigint {
  return BigInt(view.getUint32(at, true));
}

function long(at: number): bigint {
  return view.getBigInt64(at, true);
}

function time(at: number): bigint {
  return long(at) * NANOSECONDS + word(at + 8);
}
