import { constants } from 'node:fs';

const FIELDS = ['mode', 'uid', 'gid', 'size', 'nlink', 'dev', 'ino', 'rdev'] as const;
const TIMES = ['atimeNs', 'mtimeNs', 'ctimeNs'] as const;

/** The part of Node's `BigIntStats` that Coffer uses. */
export interface Stats extends Record<(typeof FIELDS | typeof TIMES)[number], bigint> {
  isFile(): boolean;
  isDirectory(): boolean;
  isSymbolicLink(): boolean;
  isBlockDevice(): boolean;
}

export const PACKED_STATS_LENGTH = FIELDS.length + TIMES.length;

/** Writes stats as numbers, which cross threads cheaply. False if a time needs over 64 bits. */
export function packStats(stats: Stats, numbers: BigInt64Array, at: number): boolean {
  for (const field of FIELDS) numbers[at++] = stats[field];
  return TIMES.every((time) => {
    numbers[at] = stats[time];
    return numbers[at++] === stats[time];
  });
}

/** The stats as plain data, for those that can't be packed. */
export function statsAsList(stats: Stats): bigint[] {
  return [...FIELDS, ...TIMES].map((field) => stats[field]);
}

/** Reads what `packStats` or `statsAsList` wrote. */
export class UnpackedStats implements Stats {
  readonly mode: bigint;
  readonly uid: bigint;
  readonly gid: bigint;
  readonly size: bigint;
  readonly nlink: bigint;
  readonly dev: bigint;
  readonly ino: bigint;
  readonly rdev: bigint;
  readonly atimeNs: bigint;
  readonly mtimeNs: bigint;
  readonly ctimeNs: bigint;
  private readonly format: number;

  constructor(numbers: ArrayLike<bigint>, at: number) {
    this.mode = numbers[at++] as bigint;
    this.uid = numbers[at++] as bigint;
    this.gid = numbers[at++] as bigint;
    this.size = numbers[at++] as bigint;
    this.nlink = numbers[at++] as bigint;
    this.dev = numbers[at++] as bigint;
    this.ino = BigInt.asUintN(64, numbers[at++] as bigint);
    this.rdev = BigInt.asUintN(64, numbers[at++] as bigint);
    this.atimeNs = numbers[at++] as bigint;
    this.mtimeNs = numbers[at++] as bigint;
    this.ctimeNs = numbers[at] as bigint;
    this.format = Number(this.mode) & constants.S_IFMT;
  }

  isFile(): boolean {
    return this.format === constants.S_IFREG;
  }

  isDirectory(): boolean {
    return this.format === constants.S_IFDIR;
  }

  isSymbolicLink(): boolean {
    return this.format === constants.S_IFLNK;
  }

  isBlockDevice(): boolean {
    return this.format === constants.S_IFBLK;
  }
}
