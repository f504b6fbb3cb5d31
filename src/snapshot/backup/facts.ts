/** From what the system says of a file to what a tree records. */
import type { ByteString } from '../../base/byte-string.js';
import { type Content, NO_CONTENT } from '../../object/content.js';
import { groups, users } from '../../platform/accounts.js';
import type { Attribute } from '../../platform/attributes.js';
import { NANOSECONDS, type Stats } from '../../platform/files.js';
import { type Entry, type Omission, typeOfMode } from '../entry.js';

/** The part of `Stats` that is recorded, as plain data that can cross threads. */
export type Facts = Pick<
  Stats,
  'mode' | 'uid' | 'gid' | 'atimeNs' | 'mtimeNs' | 'ctimeNs' | 'dev' | 'ino' | 'nlink' | 'rdev'
>;

export function factsOf(stats: Stats): Facts {
  const { mode, uid, gid, atimeNs, mtimeNs, ctimeNs, dev, ino, nlink, rdev } = stats;
  return { mode, uid, gid, atimeNs, mtimeNs, ctimeNs, dev, ino, nlink, rdev };
}

/** The kernel stamps files from a clock that ticks at least every 10 ms; FAT keeps even seconds. */
const TICK = { fine: 20_000_000n, coarse: 2n * NANOSECONDS + 20_000_000n };

/** Whether any write after `readAt`, in milliseconds, must give the file another ctime. */
export function isSettled({ ctimeNs }: Facts, readAt: number): boolean {
  const tick = ctimeNs % 10_000_000n === 0n ? TICK.coarse : TICK.fine;
  return ctimeNs + tick <= BigInt(readAt) * 1_000_000n;
}

export function differ(before: Stats, after: Stats): boolean {
  return (
    before.ctimeNs !== after.ctimeNs ||
    before.mtimeNs !== after.mtimeNs ||
    before.size !== after.size
  );
}

/** Makes the entries of one snapshot. */
export class EntryMaker {
  /** Device numbers change between boots; their order of appearance doesn't. */
  private readonly devices = new Map<bigint, number>();

  constructor(private readonly withAccessTimes: boolean) {}

  make(
    name: ByteString,
    facts: Facts,
    content: Content,
    attributes: Attribute[] | undefined,
  ): Entry {
    const type = typeOfMode(facts.mode);
    const [uid, gid] = [Number(facts.uid), Number(facts.gid)];
    return {
      name,
      type,
      mode: Number(facts.mode) & 0o7777,
      uid,
      gid,
      mtime: facts.mtimeNs,
      content,
      user: users.nameOf(uid),
      group: groups.nameOf(gid),
      atime: this.withAccessTimes ? facts.atimeNs : undefined,
      stamp: undefined,
      link: type !== 'folder' && facts.nlink > 1n ? this.linkOf(facts) : undefined,
      device: type === 'block-device' || type === 'character-device' ? facts.rdev : undefined,
      attributes,
    };
  }

  private linkOf({ dev, ino }: Facts): ByteString {
    if (!this.devices.has(dev)) this.devices.set(dev, this.devices.size);
    return `${this.devices.get(dev)}:${ino}` as ByteString;
  }
}

export function markOf(name: ByteString, type: Omission): Entry {
  return { name, type, mode: 0, uid: 0, gid: 0, mtime: 0n, content: NO_CONTENT };
}
